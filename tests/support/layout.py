"""All that gives stored bytes their meaning: fields, types, shapes and the rows of tables."""

import msgspec

from metercast.models.core.level_grid import GRID
from metercast.models.load import layout as model
from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Daily, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.state import cursor
from metercast.stream.state.format import unpack
from metercast.stream.state.snapshot import save_head, save_meter, stored_names
from support.engine import DAY, batch, series
from support.feeders import homes, rows_of, sites_of


def stored_layout() -> dict:
    engine = _engine(evict_after=DAY, daily=tuple(Daily))
    return {
        "head": _outline(unpack(save_head(engine))),
        "meter": _outline(unpack(save_meter(engine, "m"))),
        "constants": {k: v for k, v in vars(model).items() if k.isupper() and type(v) is int},
        "levels": " ".join(map(str, GRID.tolist())),
        "cursor": {
            kind.__name__: " ".join(field.name for field in msgspec.structs.fields(kind))
            for kind in (cursor.Cursor, cursor.FileRead, cursor.Written)
        },
    }


def kernel_layout() -> dict:
    return {"meter": _outline(unpack(save_meter(_engine(model=ModelName.KERNEL), "m")))}


def _engine(**settings):
    engine = Engine(Settings(**settings))
    list(engine.learn(batch(series([1.0] * 50, meter="m"))))
    return engine


def feeder_layout() -> dict:
    engine = Engine(Settings(), sites=sites_of(2))
    list(engine.process(batch(rows_of(homes(2, 1)))))
    member, _, feeder = (unpack(save_meter(engine, name)) for name in stored_names(engine))
    return {"feeder": _outline(feeder), "member": _outline(member["member"])}


def _outline(data):
    if isinstance(data, dict):
        return {key: _outline(value) for key, value in data.items()}
    if isinstance(data, list) and data and isinstance(data[-1], bytes):
        return f"{data[0]} {data[1]}"
    return type(data).__name__
