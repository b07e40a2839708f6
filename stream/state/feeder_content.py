"""A feeder's tables as plain data, and back.

What is known of a member goes into that meter's blob, so that it is forgotten with the meter.
"""

from typing import Any

import msgspec
import numpy as np

from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_records import Alert, AlertType
from metercast.stream.engine.feeders.feeder_set import FeederSet
from metercast.stream.engine.feeders.feeder_tables import STORED_HEADER, STORED_MEMBER
from metercast.stream.state import feeder_format_1
from metercast.stream.state.format import from_array, into_array, to_array
from metercast.stream.state.model_blob import load_model, save_model

Content = dict[str, Any]

_HEADER_FIELDS = [field[0] for field in STORED_HEADER]
_MEMBER_FIELDS: Any = [field[0] for field in STORED_MEMBER]
_ON_THE_GRID = ("end", "reach", "partial", "partial_energy", "partial_share")


def feeder_content(feeder_set: FeederSet, feeder: Feeder) -> Content:
    model = feeder_set.models.buffer(feeder.layout.number)
    assert model is not None
    return {
        "feeder": feeder.layout.name,
        "members": feeder.layout.digest,
        "step": feeder.step,
        "point": feeder.point,
        "due": int(feeder.header.due),
        "claimed": bool(feeder.header.is_claimed),
        "muted": bool(feeder.header.is_muted),
        **_alert_content(feeder, None),
        "tables": {name: from_array(table) for name, table in _own_tables(feeder).items()},
        "model": save_model(model),
    } | _if_set(has_uploads=bool(feeder.header.has_uploads))


def member_content(feeder: Feeder, index: int) -> Content:
    return {
        "of": feeder.layout.name,
        "due": int(feeder.header.due),
        **_alert_content(feeder, feeder.layout.members[index]),
        "state": from_array(feeder.tables.members[index : index + 1][_MEMBER_FIELDS]),
        "band": from_array(feeder.tables.bands[index]),
        "tables": {name: from_array(table) for name, table in _columns(feeder, index).items()},
    }


def load_feeder(feeder_set: FeederSet, content: Content, parts: dict[int, Content]) -> Feeder:
    """Restore a feeder whose members have not changed. `parts` has the content of each."""
    feeder = feeder_set.begin(content["feeder"], content["point"], content["step"])
    model = load_model(content["model"], content["step"])
    feeder_set.models.adopt(feeder.layout.number, feeder.step, model)
    if "pace" in content:
        feeder_format_1.load_feeder(feeder, content, parts, model)
    else:
        for name, table in _own_tables(feeder).items():
            into_array(content["tables"][name], table)
        for index, part in parts.items():
            for name, table in _columns(feeder, index).items():
                into_array(part["tables"][name], table)
            _load_fields(feeder, index, part["state"], _ON_THE_GRID)
    members = feeder.tables.members
    members["end"][[index not in parts for index in range(len(members))]] = feeder.header.first
    return feeder


def load_checks(feeder: Feeder, content: Content, parts: dict[int, Content]) -> None:
    """Restore the alerts, and all else that holds whoever the members are now."""
    feeder.header.is_muted = content.get("muted", False)
    feeder.header.has_uploads = content.get("has_uploads", False)
    _load_alerts(feeder, content)
    for index, part in parts.items():
        _load_alerts(feeder, part)
        if "habits" in part:
            feeder_format_1.load_member(feeder, index, part)
            continue
        _load_fields(feeder, index, part["state"], tuple(part["state"].keys() - _ON_THE_GRID))
        if (band := to_array(part["band"])).shape == feeder.tables.bands[index].shape:
            feeder.tables.bands[index] = band
        else:  # the feeder has been rebuilt on another grid
            feeder.tables.members[index].band_steps = 0
    feeder.recount()


def _alert_content(feeder: Feeder, meter: str | None) -> Content:
    alerts, standing = feeder.alerts, feeder.alerts.of(meter)
    return {"alerts": msgspec.to_builtins(standing)} | _if_set(
        unwritten=[each.type for each in standing if (each.type, meter) in alerts.unwritten],
        owed=msgspec.to_builtins(alerts.owed_of(meter)),
    )


def _load_alerts(feeder: Feeder, content: Content) -> None:
    feeder.alerts.owed += msgspec.convert(content.get("owed", []), list[Alert])
    for alert in msgspec.convert(content.get("alerts", []), list[Alert]):
        if alert.type is not AlertType.OVERLOAD or feeder.limits_kw != (None, None):
            feeder.adopt(alert, alert.type in content.get("unwritten", ()))


def _if_set(**fields: Any) -> Content:
    """Fields that are stored only when they differ from their default, which is false or empty."""
    return {name: value for name, value in fields.items() if value}


def _load_fields(feeder: Feeder, index: int, state: Content, names: tuple[str, ...]) -> None:
    into_array({name: state[name] for name in names}, feeder.tables.members[index : index + 1])


def _own_tables(feeder: Feeder) -> dict[str, np.ndarray]:
    """Views, which can be filled."""
    tables = feeder.tables
    return {
        "header": feeder.header.base[_HEADER_FIELDS],
        "revised": tables.revised,
        "totals": tables.totals,
        "day_band": tables.day_band,
        "errors": tables.errors,
    }


def _columns(feeder: Feeder, index: int) -> dict[str, np.ndarray]:
    """Views of one member's part of the feeder's tables."""
    tables = feeder.tables
    return {
        "energy": tables.energy[:, index],
        "covered": tables.covered[:, index],
        "history": tables.history[index],
        "usual": tables.usual[index],
        "variance": tables.variance[index],
    }
