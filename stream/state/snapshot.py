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
from metercast.stream.engine.meters import held_readings, meter_grid
from metercast.stream.engine.meters.interval_change import MEASURED_DAYS
from metercast.stream.engine.meters.model_driver import History
from metercast.stream.engine.meters.model_selection import driver_class
from metercast.stream.engine.meters.model_store import FormerModel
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

_GRID_FIELDS: Any = [field[0] for field in meter_grid.STORED_FIELDS]
_READING_FIELDS = [field[0] for field in held_readings.STORED_FIELDS]
# The keys of a meter's lists of readings. Only the first is stored when it is empty.
_LISTS = {"queue": meter_grid.WAITING, "trial": meter_grid.ON_TRIAL, "doubted": meter_grid.DOUBTED}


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
    save_model = _blobs_of(engine.settings.model).save_model
    content = {
        "name": name,
        "slot": slot,
        "track": from_array(grid[_GRID_FIELDS]),
        "model_name": engine.settings.model,
        "model": None if buffer is None else save_model(buffer),
    }
    for key, which in _LISTS.items():
        if which == meter_grid.WAITING or grid["held"][0, which]:
            content[key] = from_array(meter_index.held_by(slot, which)[_READING_FIELDS])
    if former := engine.models.formers.get(slot):
        content["former_model"] = save_model(former.new_buffer())
        content["former_day_errors"] = from_array(former.day_errors)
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
        _cover_holidays(engine, meter_index.grids["last"])
        if engine.eviction and content["watch"]:
            engine.eviction.load({k: to_array(v) for k, v in content["watch"].items()})
        engine.resume()
        stored.restore(engine, where)


def load_meter(engine: Engine, content: dict[str, Any], origin: Origin | None = None) -> None:
    """Put a meter from `open_blob` into a running engine, in place of any with the same name.

    For a meter from another engine, `origin` is where the readings that it holds back came from.
    """
    meter_index = engine.meter_index
    with _well_formed():
        name = content["name"]
        slot = int(meter_index.look_up([name])[0]) if name in meter_index else meter_index.add(name)
        _fill_slot(engine, slot, content)
    _cover_holidays(engine, meter_index.grids["last"][slot : slot + 1])
    if origin:
        if origin not in engine.origins:
            engine.origins.append(origin)
        for which in _LISTS.values():
            rows = list(held_readings.rows_of(meter_index.held, meter_index.grids[slot], which))
            meter_index.held["origin"][rows] = engine.origins.index(origin)


def load_earlier_model(engine: Engine, content: dict[str, Any]) -> bool:
    """Give a meter another engine's model of its earlier readings, if the two can be joined."""
    slot = int(engine.meter_index.look_up([content["name"]])[0])
    step, days = int(engine.meter_index.grids[slot]["step"]), engine.models.driver.history_days
    with _well_formed():
        if not step or step != to_array(content["track"]["step"])[0]:
            return False
        earlier, own = _load_model(content, step), engine.models.history(slot)
    if own.readings > np.count_nonzero(~np.isnan(own.values[:, : days - 1])):
        return False  # some of its readings have left its history, so it is not young
    engine.continue_earlier(slot, earlier)
    return True


def _fill_slot(engine: Engine, slot: int, content: dict[str, Any]) -> None:
    grids, models = engine.meter_index.grids, engine.models
    engine.meter_index.clear(slot)
    # Formats 1 and 2 have the length of the queue here, and no evidence from the values.
    track = {name: column for name, column in content["track"].items() if name != "waiting"}
    into_array(track, grids[slot : slot + 1])
    if "usual_size" not in track:
        grids[slot]["equal_gaps"] = 0
    for key, which in _LISTS.items():
        if key in content and (count := len(to_array(content[key]["time"]))):
            into_array(content[key], readings := np.zeros(count, held_readings.HELD))
            engine.meter_index.hold(slot, which, readings)
            _cover_holidays(engine, readings["time"])
    models.admit(slot, engine.weather.region_of(content["name"]))
    if _model_name(content) != engine.settings.model:
        raise DamagedState(f"meter {content['name']!r} has another model than the rest")
    if step := int(grids[slot]["step"]):
        models.adopt(slot, step, _load_model(content, step))
    if "day_errors" in content:
        into_array(content["day_errors"], models.day_errors(slot))
    if "former_model" in content:
        buffer = _load_model(content, int(grids[slot]["former_step"]), "former_model")
        into_array(content["former_day_errors"], errors := models.day_errors(slot).copy())
        models.formers[slot] = FormerModel.of(buffer, errors)
    if step and "usual_size" not in track:
        _measure_history(grids[slot], models.history(slot))


def _measure_history(grid: np.void, history: History) -> None:
    """Give a meter of format 1 or 2 the usual size of its readings, from its last days."""
    sizes = np.sqrt(np.abs(history.values[:, : MEASURED_DAYS + 1]))
    if measured := np.count_nonzero(~np.isnan(sizes)):
        grid["usual_size"], grid["measured"] = np.nansum(sizes) / measured, measured


def _cover_holidays(engine: Engine, times: np.ndarray) -> None:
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
        step, last = (int(to_array(content["track"][key])[0]) for key in ("step", "last"))
        waiting = len(to_array(content["queue"]["time"]))
        driver = driver_class(_model_name(content))
        history = driver.history(_load_model(content, step)) if step else None
        return StoredMeter(content["name"], step, last, waiting, history)


def _model_name(content: dict[str, Any]) -> ModelName:
    return ModelName(content.get("model_name", ModelName.BLEND))  # format 1 had only one model


def _load_model(content: dict[str, Any], step: int, key: str = "model") -> np.ndarray:
    return _blobs_of(_model_name(content)).load_model(content[key], step)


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
