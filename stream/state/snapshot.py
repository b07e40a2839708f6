"""An engine as blobs: a head, and one for each meter and feeder. Take them between batches.

An engine restored from them goes on exactly as the original would have.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.common.model_options import ModelName
from metercast.stream.common.readings import Origin
from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.meters.model_driver import History
from metercast.stream.engine.meters.model_selection import driver_class
from metercast.stream.state import feeder_blobs, model_blob
from metercast.stream.state.format import (
    DamagedState,
    from_array,
    into_array,
    pack,
    to_array,
    unpack,
    version_of,
)


def save_head(engine: Engine) -> bytes:
    """The blob of all that belongs to no single meter."""
    return pack(
        {
            "settings": _model_settings(engine.settings),
            "origins": [(origin.name, origin.unit) for origin in engine.origins],
            "slots": len(engine.meter_index.names),
            "watch": engine.eviction
            and {k: from_array(v) for k, v in engine.eviction.save().items()},
        }
    )


def settings_in(head: bytes) -> dict[str, str]:
    """The options with which a head's state was made, by flag."""
    return {"--model": ModelName.BLEND, **unpack(head)["settings"]}  # format 1 had only one model


def stored_names(engine: Engine) -> list[str]:
    """The names under which `save_meter` gives the blobs of meters and feeders."""
    return [*filter(None, engine.meter_index.names), *feeder_blobs.stored_names(engine.feeder_set)]


def take_changed(engine: Engine) -> list[str]:
    """The names of the meters and feeders whose blobs may have changed since the last call."""
    return [*engine.meter_index.take_changed(), *feeder_blobs.take_changed(engine.feeder_set)]


def save_meter(engine: Engine, name: str) -> bytes:
    meter_index, feeder_set = engine.meter_index, engine.feeder_set
    if feeder_set and feeder_blobs.is_feeder(name):
        return pack(feeder_blobs.save_feeder(feeder_set, name))
    slot = int(meter_index.look_up([name])[0])
    if slot < 0:
        raise KeyError(name)
    grid, buffer = meter_index.grids[slot : slot + 1], engine.models.buffer(slot)
    content = {
        "name": name,
        "slot": slot,
        "track": from_array(grid),
        "queue": from_array(meter_index.queues[slot, : grid["waiting"][0]]),
        "model_name": engine.settings.model,
        "model": None if buffer is None else _blobs_of(engine.settings.model).save_model(buffer),
    }
    if (errors := engine.models.day_errors(slot))["day"][0]:
        content["day_errors"] = from_array(errors)
    return pack(content | feeder_blobs.save_member(feeder_set, name))


def open_blob(blob: bytes) -> dict[str, Any]:
    """The content of a meter's or a feeder's blob. Its entry "format" says how old it is."""
    return unpack(blob) | {"format": version_of(blob)}


def restore(engine: Engine, head: bytes, meters: Iterable[bytes], where: str) -> None:
    """Fill a new engine. After `DamagedState` it is of no use. `where` names the state's place.

    Meters may be left out, which forgets them.
    """
    content, meter_index = unpack(head), engine.meter_index
    with _well_formed():
        _check_settings(settings_in(head), engine.settings, where)
        engine.origins[:] = [Origin(*origin) for origin in content["origins"]]
        meter_index.reserve(content["slots"])
        stored = feeder_blobs.StoredFeeders()
        for each in map(open_blob, meters):
            if "feeder" not in each:
                name, slot = each["name"], each["slot"]
                if name in meter_index or slot < 0 or meter_index.names[slot]:
                    raise DamagedState(f"it holds meter {name!r} or its slot twice")
                meter_index.place(name, slot)
                _fill_slot(engine, slot, each)
            stored.add(each)
        meter_index.find_free_slots()
        _cover_holidays(engine, slice(len(meter_index.names)))
        if engine.eviction and content["watch"]:
            engine.eviction.load({k: to_array(v) for k, v in content["watch"].items()})
        engine.resume()
        stored.restore(engine, where)


def load_meter(engine: Engine, content: dict[str, Any]) -> None:
    """Put a meter from `open_blob` into a running engine, in place of any with the same name."""
    meter_index = engine.meter_index
    with _well_formed():
        name = content["name"]
        slot = int(meter_index.look_up([name])[0]) if name in meter_index else meter_index.add(name)
        _fill_slot(engine, slot, content)
    _cover_holidays(engine, slice(slot, slot + 1))


def _fill_slot(engine: Engine, slot: int, content: dict[str, Any]) -> None:
    grids, queues, models = engine.meter_index.grids, engine.meter_index.queues, engine.models
    grids[slot] = queues[slot] = 0
    into_array(content["track"], grids[slot : slot + 1])
    into_array(content["queue"], queues[slot, : grids[slot]["waiting"]])
    models.admit(slot, engine.weather.region_of(content["name"]))
    if _model_name(content) != engine.settings.model:
        raise DamagedState(f"meter {content['name']!r} has another model than the rest")
    if step := int(grids[slot]["step"]):
        models.adopt(slot, step, _load_model(content, step))
    if "day_errors" in content:
        into_array(content["day_errors"], models.day_errors(slot))


def _cover_holidays(engine: Engine, slots: slice) -> None:
    grids, queues = engine.meter_index.grids[slots], engine.meter_index.queues[slots]
    times = np.concatenate([grids["last"], queues["time"].ravel()])
    engine.holidays.cover(times[times > 0])


@dataclass(frozen=True)
class StoredMeter:
    name: str
    step: int  # 0 while unknown
    last: int  # start of its newest interval
    waiting: int  # readings not judged yet
    history: History | None  # None while it has no model


def inspect_meter(blob: bytes) -> StoredMeter:
    """One meter's blob, opened without an engine."""
    content = open_blob(blob)
    with _well_formed():
        step, last, waiting = (
            int(to_array(content["track"][key])[0]) for key in ("step", "last", "waiting")
        )
        driver = driver_class(_model_name(content))
        history = driver.history(_load_model(content, step)) if step else None
        return StoredMeter(content["name"], step, last, waiting, history)


def _model_name(content: dict[str, Any]) -> ModelName:
    return ModelName(content.get("model_name", ModelName.BLEND))  # format 1 had only one model


def _load_model(content: dict[str, Any], step: int) -> np.ndarray:
    return _blobs_of(_model_name(content)).load_model(content["model"], step)


def _blobs_of(model: ModelName) -> Any:
    """The module that stores this model."""
    if model == ModelName.BLEND:
        return model_blob
    from metercast.stream.state import kernel_blob

    return kernel_blob


def _model_settings(settings: Settings) -> dict[str, str]:
    """The options on which a model's contents depend. The others may change between runs."""
    return {
        "--tz": settings.zone,
        "--country": settings.country.strip().upper(),
        "--interval": f"{settings.interval}s" if settings.interval else "",
        "--model": settings.model,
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
