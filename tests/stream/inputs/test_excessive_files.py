"""Small files that unpack to a great many useless rows are refused before they are worked on."""

import gzip

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.lines import read_blocks
from metercast.stream.inputs.parsing.read_options import ReadOptions

HEADER, ROW = b"meter,timestamp,value\n", b"m,2024-05-01T00:00:00Z,1\n"


def first_batch(tmp_path, content):
    (tmp_path / "f").write_bytes(content)
    return next(read_files([str(tmp_path / "f")], ReadOptions()))


def test_a_gzip_file_of_blank_lines_is_refused(tmp_path):
    packed = gzip.compress(HEADER + ROW * 2000) + gzip.compress(b"\n" * 2_000_000) * 100
    with pytest.raises(InputError, match="more than 200 times its size"):
        first_batch(tmp_path, packed)


@pytest.mark.parametrize(("row", "cause"), [(ROW, "repeat the meter"), (b"m,x,1\n", "faulty rows")])
def test_a_file_of_little_but_useless_rows_is_refused(tmp_path, monkeypatch, row, cause):
    monkeypatch.setattr("metercast.stream.inputs.normalise.survey.MOST_USELESS", 100)
    assert len(first_batch(tmp_path, HEADER + ROW + row * 100))
    with pytest.raises(InputError, match=cause):
        first_batch(tmp_path, HEADER + ROW + row * 101)


def test_a_long_stretch_of_blank_lines_is_counted_and_not_handed_on():
    blocks = read_blocks(
        iter([b"first\n" + b",,\n" * 1_000_000, b"\r\n" * 1_000_000, b"last"]), "f"
    )
    assert [block for block in blocks if block.data] == [(1, b"first\n"), (2_000_002, b"last\n")]


def test_scattered_blank_lines_have_a_limit(monkeypatch):
    monkeypatch.setattr("metercast.stream.inputs.parsing.lines.MOST_BLANK_LINES", 1000)
    assert list(read_blocks(iter([b"a,1\n\n" * 2000]), "f"))
    with pytest.raises(InputError, match="blank lines and hardly any others"):
        list(read_blocks(iter([(ROW + b"\n" * 100) * 11]), "f"))
