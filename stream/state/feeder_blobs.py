"""Feeders as plain data. What is known of a member goes into that meter's blob, and goes with it.

A feeder whose members are no longer those of `--sites`, or that is new there, is rebuilt from
the history in its meters' models.
"""

import logging
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from metercast.stream.engine.feeders.feeder_records import Alert
from metercast.stream.state.format import from_array, into_array, to_array
from metercast.stream.state.model_blob import load_model, save_model

if TYPE_CHECKING:
    from metercast.stream.engine.engine import Engine
    from metercast.stream.engine.feeders.feeder import Feeder
    from metercast.stream.engine.feeders.feeder_set import FeederSet

Content = dict[str, Any]

_PREFIX = " feeder "  # no meter's name begins with a space

log = logging.getLogger(__name__)


def is_feeder(stored_name: str) -> bool:
    return stored_name.startswith(_PREFIX)


def stored_name(feeder: str) -> str:
    return _PREFIX + feeder


def unit_of(feeder_set: "FeederSet | None", name: str) -> list[str]:
    """Return the stored names that must be saved and restored together with this one."""
    if feeder_set is None:
        return [name]
    feeder = name.removeprefix(_PREFIX) if is_feeder(name) else None
    if name in feeder_set.memberships:
        feeder = feeder_set.memberships[name][0]
    if feeder not in feeder_set.layouts:
        return [name]
    return [stored_name(feeder), *feeder_set.layouts[feeder].members]


def stored_names(feeder_set: "FeederSet | None") -> list[str]:
    return [_PREFIX + name for name in feeder_set.feeders] if feeder_set else []


def take_changed(feeder_set: "FeederSet | None") -> list[str]:
    """A feeder's work changes all its members, the silent ones too."""
    if feeder_set is None:
        return []
    changed, feeder_set.changed = sorted(feeder_set.changed), set()
    return [
        each for name in changed for each in (_PREFIX + name, *feeder_set.layouts[name].members)
    ]


def save_feeder(feeder_set: "FeederSet", stored_name: str) -> Content:
    feeder = feeder_set.feeders[stored_name.removeprefix(_PREFIX)]
    closing, total = feeder.closing, feeder.total
    return {
        "feeder": feeder.layout.name,
        "members": feeder.layout.digest,
        "step": feeder.grid.step,
        "point": feeder.grid.point,
        "due": feeder.history.due,
        "revised": sorted(feeder.history.revised),
        "claimed": feeder.claimed,
        "empty": feeder.empty,
        "calm": feeder.risk.low_risk_seconds,
        "pace": {name: getattr(closing, name) for name in ("first", "clock", "wait", "lateness")},
        "alerts": msgspec.to_builtins(feeder.alerts.of(None)),
        "muted": feeder.alerts.is_muted,
        "correlation": total.profiles.correlation,
        "marks": from_array(total.marks),
        "marks_start": total.marks_start,
        "tables": {name: from_array(table) for name, table in _feeder_tables(feeder).items()},
        "model": save_model(total.buffer),
    }


def save_member(feeder_set: "FeederSet | None", meter: str) -> Content:
    """What to add to a meter's blob."""
    if not (feeder_set and meter in feeder_set.memberships):
        return {}
    name, index = feeder_set.memberships[meter]
    if not ((feeder := feeder_set.feeders.get(name)) and feeder.steps[index]):
        return {}
    member, tables = feeder.members[index], _member_tables(feeder, index)
    content = {
        "of": name,
        "due": feeder.history.due,
        "habits": msgspec.to_builtins(member.state),
        "alerts": msgspec.to_builtins(feeder.alerts.of(meter)),
        "band": from_array(member.band),
        "tables": {name: from_array(table) for name, table in tables.items()},
    }
    return {"member": content}


class StoredFeeders:
    """Gathers the blobs' contents, which come in any order."""

    def __init__(self) -> None:
        self._feeders: dict[str, Content] = {}
        self._members: dict[str, Content] = {}

    def add(self, content: Content) -> None:
        if "feeder" in content:
            self._feeders[content["feeder"]] = content
        elif "member" in content:
            self._members[content["name"]] = content["member"]

    def warn_of_unlisted(self, engine: "Engine", where: str) -> None:
        listed = engine.feeder_set.layouts if engine.feeder_set else ()
        if gone := sorted(self._feeders.keys() - listed):
            text = "warning: --sites does not list %d feeder(s) of the state in %s, such as %r; %s"
            log.warning(text, len(gone), where, gone[0], "their meters keep their models")

    def restore(self, engine: "Engine", where: str, only: Collection[str] | None = None) -> None:
        """Restore or rebuild all feeders, or `only` some, once the engine has their meters."""
        feeder_set = engine.feeder_set
        if only is None:
            self.warn_of_unlisted(engine, where)
        if feeder_set is None:
            return
        from metercast.stream.engine.feeders.rebuild import rebuild

        for name in feeder_set.layouts if only is None else only:
            layout, content = feeder_set.layouts[name], self._feeders.pop(name, {})
            if content.get("claimed"):
                feeder_set.claim(name)
            parts = {
                index: part
                for index, meter in enumerate(layout.members)
                if (part := self._members.pop(meter, None))
                and (part["of"], part["due"]) == (name, content.get("due"))
            }
            if is_same := bool(parts) and content["members"] == layout.digest:
                feeder = feeder_set.begin(name, content["point"], content["step"])
                _load(feeder, content, parts)
            elif rebuilt := rebuild(engine.meter_index, engine.models, feeder_set, name):
                feeder = rebuilt
            else:
                continue
            feeder.alerts.is_muted = content.get("muted", False)
            if content and layout.limit_kw:
                feeder.alerts.adopt(msgspec.convert(content["alerts"], list[Alert]))
            for index, part in parts.items():
                _load_member(feeder, index, part)
            if not is_same:
                feeder.estimator.outdate()


def _load(feeder: "Feeder", content: Content, parts: dict[int, Content]) -> None:
    closing, total = feeder.closing, feeder.total
    feeder.history.due, feeder.history.revised = content["due"], set(content["revised"])
    feeder.empty, feeder.risk.low_risk_seconds = content["empty"], content["calm"]
    for name, value in content["pace"].items():
        setattr(closing, name, value)
    closing.ends[:] = closing.first
    total.profiles.correlation = content["correlation"]
    total.marks, total.marks_start = to_array(content["marks"]), content["marks_start"]
    total.adopt(load_model(content["model"], content["step"]))
    for name, table in _feeder_tables(feeder).items():
        into_array(content["tables"][name], table)
    for index, part in parts.items():
        for name, table in _member_tables(feeder, index).items():
            into_array(part["tables"][name], table)
    closing.recount(feeder.history.due)


def _load_member(feeder: "Feeder", index: int, part: Content) -> None:
    """What holds of a meter whoever the other members are."""
    member = feeder.members[index]
    member.state = msgspec.convert(part["habits"], type(member.state))
    member.band, feeder.steps[index] = to_array(part["band"]), member.state.step
    feeder.alerts.adopt(msgspec.convert(part["alerts"], list[Alert]))


def _feeder_tables(feeder: "Feeder") -> dict[str, np.ndarray]:
    return {
        "recent": feeder.total.recent,
        "tail": feeder.total.tail.scores,
        "moments": feeder.estimator.places.moments,
    }


def _member_tables(feeder: "Feeder", index: int) -> dict[str, np.ndarray]:
    """Views, which can be filled."""
    return {
        "energy": feeder.history.energy[:, index],
        "covered": feeder.history.covered[:, index],
        "usual": feeder.total.profiles.usual[:, index],
        "variance": feeder.total.profiles.variance[:, index],
        "end": feeder.closing.ends[index : index + 1],
        "reach": feeder.closing.reaches[index : index + 1],
    }
