"""What all calls of the Python interface share: their options, and the frames that they return."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from metercast._frames import FrameStyle, as_source
from metercast._notices import warn_of_rejects
from metercast.stream.common.config_file import read_config
from metercast.stream.common.errors import InputError
from metercast.stream.common.options import options_of
from metercast.stream.common.readings import Reject
from metercast.stream.common.settings import Daily, Settings
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.job.reject_log import as_record, summary_of
from metercast.stream.outputs.record_tables import FEEDER_KINDS, RecordTables

KINDS = ("load", *map(str, Daily), *FEEDER_KINDS, "reject")
_MOST_REJECTS = 100_000
_REJECT = pa.schema(
    {"source": pa.string(), "place": pa.int64()}
    | dict.fromkeys(("reason", "detail", "text"), pa.string())
)


def keywords_for(group: type, given: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """What the caller gave wins over the file named by `config`, which wins over `defaults`."""
    given = dict(given)
    if (config := given.pop("config", None)) is not None:
        from metercast.stream.cli.app import config_keywords  # one file serves every command

        configured = read_config(os.fspath(config), config_keywords())
        defaults |= {key: value for key, value in configured.items() if key in options_of(group)}
    for name in ("weather", "sites"):
        if given.get(name) is not None:
            given[name] = as_source(given[name], name)
    return given | {key: value for key, value in defaults.items() if given.get(key) is None}


def kinds_of(kind: str | Sequence[str]) -> list[str]:
    kinds = [kind] if isinstance(kind, str) else list(kind)
    if unknown := [each for each in kinds if each not in KINDS]:
        raise InputError(f"kind takes {', '.join(KINDS)}, not {unknown[0]!r}")
    return kinds


class RejectCollector(Observer):
    def __init__(self) -> None:
        self._rejects: list[Reject] = []
        self._counts: Counter[str] = Counter()

    def on_rejects(self, rejects: list[Reject]) -> None:
        self._counts.update(reject.reason for reject in rejects)
        self._rejects += rejects[: _MOST_REJECTS - len(self._rejects)]

    def rejects(self, style: FrameStyle) -> Any:
        return style.frame(
            pa.Table.from_pylist(list(map(as_record, self._rejects)), _REJECT), "UTC"
        )

    def warn(self, style: FrameStyle) -> None:
        if self._rejects:
            message = f"{summary_of(self._counts)}, such as {self._rejects[0]}"
            warn_of_rejects(message, self.rejects(style))


class TableCollector(RejectCollector):
    """Gathers the records of the kinds that the caller asked for."""

    def __init__(self, kind: str | Sequence[str], settings: Settings, has_sites: bool) -> None:
        super().__init__()
        self._kind, self._kinds, self._zone = kind, kinds_of(kind), settings.zone
        self._maker = RecordTables(settings, has_sites)
        self._tables: dict[str, list[pa.Table]] = defaultdict(list)
        for name in self._kinds:
            if name != "reject" and name not in self._maker.schemas:
                needed = "sites" if name in FEEDER_KINDS else f"daily={name!r}"
                raise InputError(f"kind={name!r} needs {needed}")

    def on_result(self, result: Result) -> None:
        for name, table in self._maker.of(result, self._kinds):
            self._tables[name].append(table)

    def frames(self, style: FrameStyle) -> Any:
        """One frame, or a dict of them if the caller asked for a list of kinds."""
        frames = {name: self._frame(name, style) for name in self._kinds}
        return frames[self._kind] if isinstance(self._kind, str) else frames

    def _frame(self, kind: str, style: FrameStyle) -> Any:
        if kind == "reject":
            return self.rejects(style)
        tables = self._tables[kind] or [self._maker.schemas[kind].empty_table()]
        return style.frame(pa.concat_tables(tables), self._zone)
