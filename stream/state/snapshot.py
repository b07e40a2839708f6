"""An engine as blobs: a head, and one for each meter and feeder. Take them between batches.

An engine restored from them goes on exactly as the original would have.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.state import feeder_blobs
from metercast.stream.state.format import (
    DamagedState,
    from_array,
    into_array,
    pack,
    to_array,
    unpack,
)
from metercast.stream.state.model_blob import load_model, save_model


def save_head(engine: Engine) -> bytes:
    """All that belongs to no single meter."""
    return pack(
        {
            "settings": _model_settings(engine.settings),
            "origins": [(origin.name, origin.unit) for origin in engine.origins],
            "slots": len(engine.meter_index.names),
            "watch": engine.eviction
            and {k: from_array(v) for k, v in engine.eviction.save().items()},
        }
    )


def stored_names(engine: Engine) -> list[str]:
    """The names under which `save_meter` gives the blobs of meters and feeders."""
    return [*filter(None, engine.meter_index.names), *feeder_blobs.stored_names(engine.feeder_set)]


def take_changed(engine: Engine) -> list[str]:
    """Those whose blobs may have changed since the last call."""
    return [*engine.meter_index.take_changed(), *feeder_blobs.take_changed(engine.feeder_set)]


def save_meter(engine: Engine, name: str) -> bytes:
    meter_index, feeder_set = engine.meter_index, engine.feeder_set
    if feeder_set and feeder_blobs.is_feeder(name):
        return pack(feeder_blobs.save_feeder(feeder_set, name))
    slot = int(meter_index.look_up([name])[0])
    if slot < 0:
        raise KeyError(name)
    track, buffer = meter_index.tracks[slot : slot + 1], engine.models.buffer(slot)
    return pack(
        {
            "name": name,
            "slot": slot,
            "track": from_array(track),
            "queue": from_array(meter_index.queues[slot, : track["waiting"][0]]),
            "model": None if buffer is None else save_model(buffer),
            **feeder_blobs.save_member(feeder_set, name),
        }
    )


def restore(engine: Engine, head: bytes, meters: Iterable[bytes], where: str) -> None:
    """Fill a new engine. After `DamagedState` it is of no use. `where` names the state's place.

    Meters may be left out, which forgets them.
    """
    content = unpack(head)
    with _well_formed():
        _check_settings(content["settings"], engine.settings, where)
        engine.origins[:] = [Origin(*origin) for origin in content["origins"]]
        engine.meter_index.reserve(content["slots"])
        stored = feeder_blobs.StoredFeeders()
        for each in map(unpack, meters):
            if "feeder" not in each:
                _restore_meter(engine, each)
            stored.add(each)
        engine.meter_index.find_free_slots()
        if engine.eviction and content["watch"]:
            engine.eviction.load({k: to_array(v) for k, v in content["watch"].items()})
        engine.resume()
        stored.restore(engine, where)


def _restore_meter(engine: Engine, content: dict[str, Any]) -> None:
    meter_index, name, slot = engine.meter_index, content["name"], content["slot"]
    if name in meter_index or slot < 0 or meter_index.names[slot]:
        raise DamagedState(f"it holds meter {name!r} or its slot twice")
    meter_index.place(name, slot)
    into_array(content["track"], meter_index.tracks[slot : slot + 1])
    into_array(content["queue"], meter_index.queues[slot, : meter_index.tracks[slot]["waiting"]])
    engine.models.admit(slot, engine.weather.region_of(name))
    if step := int(meter_index.tracks[slot]["step"]):
        engine.models.adopt(slot, step, load_model(content["model"], step))


@dataclass(frozen=True)
class StoredMeter:
    name: str
    step: int  # 0 while unknown
    last: int  # start of its newest interval
    waiting: int  # readings not judged yet
    buffer: Any  # its model, or None


def inspect_meter(blob: bytes) -> StoredMeter:
    """One meter's blob, opened without an engine."""
    content = unpack(blob)
    with _well_formed():
        step, last, waiting = (
            int(to_array(content["track"][key])[0]) for key in ("step", "last", "waiting")
        )
        model = load_model(content["model"], step) if step else None
        return StoredMeter(content["name"], step, last, waiting, model)


def _model_settings(settings: Settings) -> dict[str, str]:
    """What gives a model's contents their meaning. The other options may change between runs."""
    return {
        "--tz": settings.zone,
        "--country": settings.country.strip().upper(),
        "--interval": f"{settings.interval}s" if settings.interval else "",
    }


def _check_settings(stored: dict[str, str], settings: Settings, where: str) -> None:
    def spelled(values: dict[str, str], flags: list[str]) -> str:
        return " and ".join(f"{f} {values[f]}" if values[f] else f"no {f}" for f in flags)

    wanted = _model_settings(settings)
    if flags := [flag for flag in stored if stored[flag] != wanted[flag]]:
        raise InputError(
            f"the state in {where} was made with {spelled(stored, flags)}, but this run has "
            f"{spelled(wanted, flags)}; use the earlier settings, or start afresh with new state"
        )


@contextmanager
def _well_formed() -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise DamagedState(f"its content is not as expected ({error!r})") from None
