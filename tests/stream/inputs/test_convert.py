import io

from metercast.stream.cli.readings_printer import write_readings
from metercast.stream.inputs.ordered_readings import read_ordered
from metercast.stream.inputs.parsing.read_options import ReadOptions


def run(folder, *texts):
    paths = [folder / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    out, rejects = io.BytesIO(), []
    readings = read_ordered([str(path) for path in paths], ReadOptions(), rejects.extend)
    write_readings(readings, out)
    assert readings.as_table().shape == (len(readings), 3 + len(readings.extras))
    return len(readings), out.getvalue().decode(), rejects


def test_time_order_and_the_later_duplicate_wins(tmp_path):
    count, text, (reject,) = run(
        tmp_path,
        "meter,timestamp,value\nb,2024-05-01 01:00,1\nb,2024-05-01 00:00,0\n",
        "value,meter,timestamp\n0.3,b,2024-05-01T02:00+02:00\n2,007,2024-05-01 00:00\n",
    )
    assert count == 3
    assert text == (
        "meter,timestamp,value\n007,2024-05-01T00:00:00Z,2.0\n"
        "b,2024-05-01T00:00:00Z,0.3\nb,2024-05-01T01:00:00Z,1.0\n"
    )
    assert "0.csv line 3: duplicate" in str(reject)


def test_its_own_output_converts_to_itself(tmp_path):
    text = (
        "meter,timestamp,value,censored,temperature\n"
        "''=1,2024-05-01T00:00:00Z,1.0,false,\n"
        "'=1+1,2024-05-01T00:00:00Z,1.0,false,\n"
        '"a,""b""",2024-05-01T00:00:00Z,0.3333333333333333,true,11.3\n'
        "c,2024-05-01T00:00:00Z,-1e-07,false,\n"
    )
    assert run(tmp_path, text) == (4, text, [])


def test_a_file_without_a_usable_row_gives_no_readings(tmp_path):
    count, text, rejects = run(tmp_path, "meter,timestamp,value\na,soon,1\n")
    assert (count, text, len(rejects)) == (0, "meter,timestamp,value\n", 1)


def test_float_noise_is_rounded_off(tmp_path):
    _, text, _ = run(tmp_path, f"meter,timestamp,value\na,2024-05-01T00:00:00Z,{0.1 + 0.2}\n")
    assert text.endswith(",0.3\n")
