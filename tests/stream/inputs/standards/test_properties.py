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
def test_an_interval_is_the_whole_net_load_or_a_gap(parse, seed):
    rng = random.Random(seed)
    parts = [[rng.randrange(9999) if rng.random() < 0.9 else "" for _ in range(48)] for _ in "abc"]
    net = [(a + b - c) / 1000 for a, b, c in zip(*parts, strict=True) if "" not in (a, b, c)]
    days = [
        channel(suffix, "Wh", 30, configuration="E1E2B1") + day(values)
        for suffix, values in zip(["E1", "E2", "B1"], parts, strict=True)
    ]
    split = rng.choice([[{"tou": 1}, {"tou": 2}], [{"phase": 128}, {"phase": 65}]])
    codes = [*split, {"flowDirection": rng.choice([10, 19])}]
    blocks = [series(parts[k], key=k, **codes[k]) for k in range(3)]
    for text in (nem12(*rng.sample(days, 3)), feed(*rng.sample(blocks, 3))):
        result = parse(text, rng.randint(1, 300))
        assert result.net == pytest.approx(net)
        assert len(result.rejects) >= sum(part.count("") for part in parts)


@pytest.mark.parametrize(
    "head", [b"", b"meter,timestamp,value\n", b"200,2024-01-01,1\n", b'{"meter": 1}', b"/usr5,a\n"]
)
def test_other_content_is_not_recognised(head):
    assert recognise(head) is None
