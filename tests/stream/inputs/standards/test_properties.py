import math
import random
import re

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.standards import recognise
from support.standards import channel, day, feed, nem12, series, telegram, usage_point

_FILES = {
    "nem12": nem12(channel(), day(flag="V"), "400,1,4,F14,,\n", channel("B1"), day()),
    "xml": feed(usage_point(), series([1, 2]), series([3], key=2, powerOfTenMultiplier=1)),
    "dsmr": telegram() + telegram("240101120010W"),
    "dsmr without checksum": telegram(version="")[:-6] + "\r\n",
}
_PIECES = [b"", b"\xff", b"\xc2\xb2", b"9" * 30, b"1e999", *(bytes([c]) for c in b'\0\r\n,"<&/!-0')]


@pytest.mark.parametrize("name", _FILES)
def test_damage_gives_rows_rejects_or_a_refusal(parse, name):
    rng, clean = random.Random(name), _FILES[name].encode()
    survived = 0
    for _ in range(300):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            digits = [found.start() for found in re.finditer(rb"\d", data)]
            at = rng.choice([rng.randrange(len(data)), rng.choice(digits)])
            data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(_PIECES)
        try:
            result = parse(bytes(data), rng.choice([50, 5000]), recognise(clean))
        except InputError:
            continue
        survived += 1
        assert all(map(math.isfinite, result.values))
    assert survived > 20


@pytest.mark.parametrize("seed", range(10))
def test_every_value_is_used_or_rejected(parse, seed):
    rng = random.Random(seed)
    taken, given = ([rng.choice([rng.randrange(9999), ""]) for _ in range(48)] for _ in "ab")
    net = (sum(filter(None, taken)) - sum(filter(None, given))) / 1000
    for text in (
        nem12(channel("E1", "Wh", 30), day(taken), channel("B1", "Wh", 30), day(given)),
        feed(series(taken), series(given, key=2, flowDirection=19)),
    ):
        result = parse(text, rng.randint(1, 300))
        assert sum(result.values) == pytest.approx(net)
        assert len(result.rejects) == (taken + given).count("") == 96 - len(result.rows)


@pytest.mark.parametrize(
    "head", [b"", b"meter,timestamp,value\n", b"200,2024-01-01,1\n", b'{"meter": 1}', b"/usr5,a\n"]
)
def test_other_content_is_not_recognised(head):
    assert recognise(head) is None
