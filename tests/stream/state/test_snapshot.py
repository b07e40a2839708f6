import struct

import numpy as np
import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import format as state_format
from metercast.stream.state.format import DamagedState, pack, unpack
from metercast.stream.state.snapshot import inspect_meter, restore, save_head, save_meter
from support.engine import DAY, HOUR, MONDAY, batch, load, series


def saved(engine):
    return save_head(engine), [
        save_meter(engine, name) for name in engine.meter_index.names if name
    ]


def restored(settings, head, meters):
    engine = Engine(settings)
    restore(engine, head, meters, "here")
    return engine


def output(results):
    results = list(results)
    return b"".join(encode(r).text for r in results), [str(x) for r in results for x in r.rejects]


def awkward_rows():
    """Meters that come and go, with ceilings, strays and a silence, over the New Year holiday."""
    rng, rows = np.random.default_rng(0), []
    for m in range(8):
        start = MONDAY + int(rng.integers(-20, 0)) * DAY
        own = series(load(int(rng.integers(4, 30)) * 24, 24, m), HOUR, start, f"m{m}")
        for name, time, value in own:
            time += 700 * (rng.random() < 0.02)
            if not MONDAY - 9 * DAY < time < MONDAY - 7 * DAY:
                rows.append((name, time, min(value, 1.8), value > 1.8))
    return sorted(rows, key=lambda row: row[1])


@pytest.mark.parametrize("emit", list(Emit))
def test_a_restored_engine_goes_on_as_the_original(emit):
    settings = Settings(emit, Horizon(steps=3), country="GB", evict_after=3 * DAY)
    rows, original, copy = awkward_rows(), Engine(settings), Engine(settings)
    for first in range(0, len(rows), 97):
        part = batch(rows[first : first + 97], first)
        assert output(copy.process(part)) == output(original.process(part))
        copy = restored(settings, *saved(copy))
    assert original.evictions
    assert output(copy.finish()) == output(original.finish())


def small_engine(**settings):
    engine = Engine(Settings(**settings))
    output(engine.process(batch(series(load(100)) + series([1.0], meter="lone"))))
    return engine


def test_finishing_for_now_changes_no_state():
    engine = small_engine(emit=Emit.LAST)
    before = saved(engine)
    text, rejects = output(engine.finish(for_good=False))
    assert (text.count(b"\n"), rejects, saved(engine)) == (2, [], before)


def test_a_meter_can_be_inspected_and_forgotten():
    engine = small_engine()
    meter, lone = map(inspect_meter, saved(engine)[1])
    assert (meter.name, meter.step, meter.last) == ("m", 1800, MONDAY + 99 * 1800)
    assert (lone.step, lone.waiting, lone.history) == (0, 1, None)
    assert engine.forget("m")
    assert not engine.forget("m")
    assert engine.meter_index.take_changed() == ["lone"]
    rows = batch(series(load(5)))
    assert output(engine.process(rows)) == output(Engine(Settings()).process(rows))


def test_other_model_settings_are_refused_by_name():
    blobs = saved(small_engine(zone="Europe/London"))
    words = "made with --tz Europe/London and no --country, but this run has --tz UTC and --country"
    with pytest.raises(InputError, match=words):
        restored(Settings(country="GB"), *blobs)
    assert len(restored(Settings(Emit.DAY, levels=(0.5,), zone="Europe/London"), *blobs)) == 2


def test_any_flipped_bit_or_cut_is_detected():
    blob, rng = saved(small_engine())[1][0], np.random.default_rng(0)
    for at in [*range(32), *rng.integers(0, len(blob), 200)]:
        damaged = bytearray(blob)
        damaged[at] ^= 1 << int(rng.integers(8))
        for bad in (bytes(damaged), blob[:at]):
            with pytest.raises(DamagedState):
                unpack(bad)


def test_content_of_the_wrong_form_is_damage():
    head, (meter, _) = saved(small_engine())
    content = unpack(meter)
    content["track"]["step"][2] = struct.pack("<q", 60)
    for meters in ([pack(content)], [pack({"name": "m"})], [meter, meter]):
        with pytest.raises(DamagedState):
            restored(Settings(), head, meters)


def test_a_newer_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(state_format, "VERSION", state_format.VERSION + 1)
        blob = pack({})
    with pytest.raises(InputError, match="upgrade"):
        unpack(blob)
