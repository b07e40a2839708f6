"""The names under which feeders are stored, and how an engine gets them back.

A feeder whose members are no longer those of `--sites`, or that is new there, is rebuilt from
the history in its meters' models. The feeders' own code is imported only by a run that has some.
"""

import logging
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metercast.stream.engine.engine import Engine
    from metercast.stream.engine.feeders.feeder_set import FeederSet

Content = dict[str, Any]

_PREFIX = " feeder "  # no meter's name begins with a space
_MEMBER, _OWN_LIMIT = "member", "own_limit"  # the keys of a meter's parts in its two feeders

log = logging.getLogger(__name__)


def is_feeder(stored_name: str) -> bool:
    return stored_name.startswith(_PREFIX)


def stored_name(feeder: str) -> str:
    return _PREFIX + feeder


def unit_of(feeder_set: "FeederSet | None", name: str) -> list[str]:
    """Return the stored names that must be saved and restored together with this one.

    They are a feeder, its members, and the feeders that stand for those members' own limits.
    """
    if feeder_set is None:
        return [name]
    layout = feeder_set.layouts.get(name.removeprefix(_PREFIX)) if is_feeder(name) else None
    if not (found := feeder_set.sites.layouts_of(layout.members[0] if layout else name)):
        return [name]
    members = found[0][0].members
    feeders = {each.name for meter in members for each, _ in feeder_set.sites.layouts_of(meter)}
    return [*map(stored_name, sorted(feeders)), *members]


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
    from metercast.stream.state.feeder_content import feeder_content

    return feeder_content(feeder_set, feeder_set.feeders[stored_name.removeprefix(_PREFIX)])


def save_member(feeder_set: "FeederSet | None", meter: str) -> Content:
    """What to add to a meter's blob."""
    if feeder_set is None:
        return {}
    from metercast.stream.state.feeder_content import member_content

    return {
        _OWN_LIMIT if feeder.layout.is_own_limit else _MEMBER: member_content(feeder, index)
        for feeder, index in feeder_set.feeders_of(meter)
        if feeder.tables.members[index].step
    }


class StoredFeeders:
    """Gathers the blobs' contents, which come in any order."""

    def __init__(self) -> None:
        self._feeders: dict[str, Content] = {}
        self._members: dict[tuple[str, str], Content] = {}  # by feeder and meter

    def add(self, content: Content) -> None:
        if "feeder" in content:
            self._feeders[content["feeder"]] = content
        for part in filter(None, map(content.get, (_MEMBER, _OWN_LIMIT))):
            self._members[part["of"], content["name"]] = part

    def warn_of_unlisted(self, engine: "Engine", where: str) -> None:
        listed = engine.feeder_set.layouts if engine.feeder_set else ()
        if gone := sorted(self._feeders.keys() - listed):
            text = "warning: --sites does not list %d feeder(s) of the state in %s, such as %r; %s"
            log.warning(text, len(gone), where, gone[0], "their meters keep their models")

    def restore(self, engine: "Engine", where: str, only: Collection[str] | None = None) -> None:
        """Restore or rebuild all feeders, or `only` some, once the engine has their meters."""
        if only is None:
            self.warn_of_unlisted(engine, where)
        if feeder_set := engine.feeder_set:
            for name in feeder_set.layouts if only is None else only:
                self._restore(engine, feeder_set, name)

    def _restore(self, engine: "Engine", feeder_set: "FeederSet", name: str) -> None:
        from metercast.stream.engine.feeders.rebuild import rebuild
        from metercast.stream.state.feeder_content import load_checks, load_feeder

        layout, content = feeder_set.layouts[name], self._feeders.pop(name, {})
        feeder_set.drop(name)
        if content.get("claimed"):
            feeder_set.claim(name)
        parts = {
            index: part
            for index, meter in enumerate(layout.members)
            if (part := self._members.pop((name, meter), None))
            and part["due"] == content.get("due")
        }
        if parts and content["members"] == layout.digest:
            load_checks(load_feeder(feeder_set, content, parts), content, parts)
        elif feeder := rebuild(engine.meter_index, engine.models, feeder_set, name):
            load_checks(feeder, content, parts)
            feeder.tables.members["has_neighbours"] = False
