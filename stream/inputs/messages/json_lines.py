"""Readings from a file with one JSON object a line."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import msgspec

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Reason, Reject
from metercast.stream.inputs.messages.json_document import csv_lines, flat_fields
from metercast.stream.inputs.messages.json_objects import check_size, decode_messages
from metercast.stream.inputs.parsing.chunks import Ahead
from metercast.stream.inputs.parsing.column_names import columns_titled
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.question import Question, flag
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.tables import units, words
from metercast.stream.inputs.tables.reader import read_table

_LOOK = 1000  # lines whose keys decide how the file is read
_PLAIN = ReadOptions().columns
_MEANINGS = ("the meter", "the time", "the reading", "whether it is censored", "the temperature")
# A key with one of these words can change what the value means.
_CHANGING = (words.EXPORT, words.UNIT, words.DIRECTION, words.MULTIPLIER)
_TELLING = (*_CHANGING, words.CHANNEL, words.KIND.whole, words.TIME_ZONE, words.TEMPERATURE.whole)
_OBJECT = msgspec.json.Decoder(dict[str, Any])


def read_json_lines(
    blocks: Iterator[Block], origin: Origin, options: ReadOptions, live: bool
) -> Iterator[Samples]:
    """Objects with the plain keys are read as messages are. Others are the rows of a table."""
    ahead, held, count = Ahead(blocks), [], 0
    for block in ahead:
        held.append(block)
        count += block.data.count(b"\n")
        if count >= _LOOK or (live and _first_objects(held)):
            break
        if not block.data:
            yield Samples(no_readings(origin))
    objects, blocks = _first_objects(held), chain(held, ahead.rest())
    keys = list({key: None for each in objects for key in each})
    if not keys:
        raise InputError(f"{origin.name} is not JSON lines; give one object a line")
    # On a pipe, objects whose keys the options name need not wait for more to be compared with.
    is_named = options.columns == _PLAIN or (live and not units.unit_of(options.columns[2]))
    if is_named and options.suits_messages and _stand_alone(objects, keys, options.columns):
        yield from _as_messages(blocks, origin, keys, options)
    else:
        later = _later_keys(keys, options) if live or count >= _LOOK else []
        yield from _JsonTable(origin, keys + later, options).read(blocks, live)


def _first_objects(blocks: list[Block]) -> list[dict[str, Any]]:
    found = []
    for line in b"".join(block.data for block in blocks).split(b"\n", _LOOK)[:-1]:
        with suppress(Fault):
            found.append(_fields(line))
    return found


def _stand_alone(objects: list[dict[str, Any]], keys: list[str], named: tuple[str, ...]) -> bool:
    """Whether the objects have the named keys, and no other key could change their meaning."""
    others = [key for key in keys if key not in named]
    if not set(named[:3]) <= set(keys) or any(kind(key) for key in others for kind in _TELLING):
        return False
    times = {(str(each.get(named[0])), str(each.get(named[1]))) for each in objects}
    return not others or len(times) == len(objects)


def _fields(line: bytes) -> dict[str, Any]:
    """The single values in a line's object, by their paths."""
    check_size(line)
    try:
        found = _OBJECT.decode(line)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise Fault(Reason.MALFORMED, f"not a JSON reading ({error})") from None
    return flat_fields(found) if b"[" in line or line.count(b"{") > 1 else found


def _as_messages(
    blocks: Iterator[Block], origin: Origin, keys: list[str], options: ReadOptions
) -> Iterator[Samples]:
    clock = LocalClock(options.zone, options.open_hours)
    channel = Channel(values=options.values or Values.ENERGY)
    blank = Samples(no_readings(origin), (channel,), None, options.stamps or Stamps.START)
    meanings = dict(zip(options.columns, _MEANINGS, strict=True))
    account = tuple(f"key {shown(key)}: {meanings.get(key, 'not used')}" for key in keys[:100])
    for block in blocks:
        lines = {n: x for n, x in enumerate(block.data.split(b"\n"), block.first) if x.strip()}
        rows = decode_messages(origin, list(lines.values()), list(lines), clock, options)
        yield replace(blank, rows=rows, detected="JSON lines", account=account)
        account = ()


def _later_keys(keys: list[str], options: ReadOptions) -> list[str]:
    """The keys that count if they first appear after the lines that were looked at."""
    named = [*options.add_column, *options.subtract_column, *options.ignore_column]
    named += _PLAIN[3:] if set(_PLAIN[:3]) <= set(keys) else []
    return [n for n in named if not n.lstrip("#").isdecimal() and not columns_titled(keys, n)]


class _JsonTable:
    """Writes each object as a line of CSV with the same line number, for the table reader."""

    def __init__(self, origin: Origin, keys: list[str], options: ReadOptions) -> None:
        self._origin, self._keys, self._known = origin, keys, set(keys)
        self._options = replace(options, delimiter=",", skip_lines=0, no_header=False)
        self._pending: list[Block] = []  # the original text of rows that may yet be rejected
        self._malformed: list[Reject] = []

    def read(self, blocks: Iterator[Block], live: bool) -> Iterator[Samples]:
        for samples in read_table(self._as_csv(blocks), self._origin, self._options, live):
            rows = samples.rows
            rejects = self._with_original_text(rows.rejects) + self._malformed
            rejects.sort(key=lambda reject: reject.place)
            self._malformed = []
            reached = (
                int(rows.place[-1]) if len(rows) else rows.rejects[-1].place if rows.rejects else 0
            )
            while len(self._pending) > 1 and self._pending[1].first <= reached:
                del self._pending[0]
            detected = samples.detected.replace("table", "JSON lines", 1)
            yield replace(samples, rows=replace(rows, rejects=rejects), detected=detected)
        if self._malformed:
            yield Samples(replace(no_readings(self._origin), rejects=self._malformed))

    def _as_csv(self, blocks: Iterator[Block]) -> Iterator[Block]:
        header = csv_lines([self._keys])
        for block in blocks:
            lines = enumerate(block.data.split(b"\n")[:-1], block.first)
            text = csv_lines([self._cells(number, line) for number, line in lines])
            self._pending += [block] * bool(block.data)
            yield Block(block.first - bool(header), header + text)
            header = b""

    def _cells(self, number: int, line: bytes) -> list[Any]:
        try:
            found = _fields(line) if line.strip() else {}
        except Fault as fault:
            raw = line[: LONGEST_LINE + 1]
            self._malformed.append(Reject(self._origin, number, fault.reason, fault.detail, raw))
            return []
        if not found.keys() <= self._known:
            self._check_new_keys(number, [key for key in found if key not in self._known])
        return list(map(found.get, self._keys)) if found else []

    def _check_new_keys(self, number: int, keys: list[str]) -> None:
        """A key that first appears far down is passed over, unless it could change the readings."""
        for key in keys:
            if not self._options.added_columns and any(kind(key) for kind in _CHANGING):
                raise Question(
                    f"{self._origin.at(number)} has the key {key!r}, which the first lines lack; "
                    f"give {flag('subtract-column', key)} or {flag('ignore-column', key)}"
                )
        self._known.update(keys[: 10_000 - len(self._known)])

    def _with_original_text(self, rejects: list[Reject]) -> list[Reject]:
        if not rejects:
            return []
        first, last = rejects[0].place, rejects[-1].place
        blocks = [b for b in self._pending if first - b.data.count(b"\n") <= b.first <= last]
        lines = {n: x for b in blocks for n, x in enumerate(b.data.split(b"\n")[:-1], b.first)}
        return [replace(reject, raw=lines.get(reject.place, reject.raw)) for reject in rejects]
