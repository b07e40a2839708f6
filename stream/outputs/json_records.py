"""Forecasts as JSON lines, written straight from their arrays."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.stream.common.thread_pool import share_count, share_out
from metercast.stream.common.weather import WEATHER_WORDS
from metercast.stream.engine.feeders.feeder_records import key_of
from metercast.stream.engine.meters.plan import DAILY_KINDS, PEAK, PREDICT
from metercast.stream.engine.results import Result
from metercast.stream.outputs.json_text import (
    LONGEST_NUMBER,
    put,
    put_integer,
    put_number,
    put_stamp,
)

_COMMA = ord(",")
_FIXED_BYTES = 64  # of a record's stamps and step


class _Pieces(NamedTuple):
    """Byte strings laid end to end."""

    text: np.ndarray
    bounds: np.ndarray

    @classmethod
    def join(cls, pieces: list[bytes]) -> "_Pieces":
        bounds = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
        return cls(np.frombuffer(b"".join(pieces), np.uint8).copy(), bounds)


# The pieces of fixed text, by index. There are two for `warming_up`, one for each weather status
# and one to open each kind of daily record. The keys of the quantiles follow them: first those of
# a load record, and then those of a daily record.
_LOAD, _START, _STEP, _END, _QUOTE, _PATH, _MEAN, _CLOSE_LOAD, _CLOSE_DAILY, _WARMING = range(10)
_DAILY = _WARMING + 2
_WEATHER = _DAILY + len(DAILY_KINDS)
_FIRST_KEY = _WEATHER + len(WEATHER_WORDS)
_WORDS = (
    '{"kind":"load","meter":',
    ',"start":"',
    '","step":',
    '","end":"',
    '"',
    ',"l1_median":[',
    '],"mean":[',
    "]}}\n",
    "}}\n",
    ',"warming_up":false',
    ',"warming_up":true',
    *(f'{{"kind":"{name}","meter":' for name in DAILY_KINDS.values()),
)


class JsonLines(NamedTuple):
    text: memoryview
    ends: np.ndarray  # where each line of `text` ends, newline included


def encode(result: Result) -> JsonLines:
    """A line for each record of a meter or a feeder, in their order."""
    lines = _encode_records(result)
    if not result.feeder_records:
        return lines
    of_feeders = [msgspec.json.encode(each) + b"\n" for each in result.feeder_records]
    bounds = np.concatenate([[0], lines.ends])
    pieces: list[bytes | memoryview] = []
    done = 0
    for each, cut in zip(of_feeders, bounds[result.feeder_record_places].tolist(), strict=True):
        pieces += [lines.text[done:cut], each]
        done = cut
    sizes = np.insert(
        np.diff(bounds), result.feeder_record_places, [len(each) for each in of_feeders]
    )
    return JsonLines(memoryview(b"".join([*pieces, lines.text[done:]])), np.cumsum(sizes))


def keyed_records(result: Result) -> Iterator[tuple[str, bytes]]:
    """Each record's message key and its JSON, without the newline."""
    keys = np.array([result.names[meter] for meter in result.records["meter"].tolist()], object)
    if result.feeder_records:
        keys = np.insert(
            keys, result.feeder_record_places, [key_of(each) for each in result.feeder_records]
        )
    (text, ends), start = encode(result), 0
    for key, end in zip(keys.tolist(), ends.tolist(), strict=True):
        yield key, bytes(text[start : end - 1])
        start = end


@lru_cache(maxsize=8)
def _fixed_text(levels: tuple[float, ...], has_weather: bool) -> _Pieces:
    weather = [f',"weather":"{word}"' * has_weather for word in WEATHER_WORDS]
    keys = [f',"{level:g}":' for level in levels]
    keys[0] = ',"quantiles":{' + keys[0][1:]
    words = (*_WORDS, *weather, *(f"]{key}[" for key in keys), *keys)
    return _Pieces.join([word.encode() for word in words])


def _encode_records(result: Result) -> JsonLines:
    names, records, numbers, threads = result.names, result.records, result.numbers, result.threads
    words = _fixed_text(result.levels, result.has_weather)
    meters = _Pieces.join([msgspec.json.encode(names[m]) for m in records["meter"].tolist()])
    # Each share is a run of lines, written from where they would start at their longest.
    sizes = [0] * share_count(threads)
    cuts = np.arange(len(sizes) + 1) * len(records) // len(sizes)
    offsets = np.append(records["offset"], len(numbers))[cuts]
    starts = cuts * (_FIXED_BYTES + len(words.text)) + meters.bounds[cuts]
    starts += offsets * (LONGEST_NUMBER + 1)
    out, ends = np.empty(starts[-1], np.uint8), np.empty(len(records), np.int64)

    def write(share: int, _thread: int) -> None:
        run = slice(cuts[share], cuts[share + 1])
        own = _Pieces(meters.text, meters.bounds[run.start :])
        rest = out[starts[share] :]
        sizes[share] = _encode(records[run], numbers, own, words, rest, ends[run])

    share_out(write, threads)
    text, size = out.data, 0
    for share, written in enumerate(sizes):
        if starts[share] != size:
            text[size : size + written] = text[starts[share] : starts[share] + written]
        ends[cuts[share] : cuts[share + 1]] += size
        size += written
    return JsonLines(text[:size], ends)


@inner
def _put_piece(out: np.ndarray, at: int, pieces: _Pieces, index: int) -> int:
    return put(out, at, pieces.text[pieces.bounds[index] : pieces.bounds[index + 1]])


@inner
def _put_row(out: np.ndarray, at: int, row: np.ndarray) -> int:
    for value in row:
        at = put_number(out, at, value)
        out[at] = _COMMA
        at += 1
    return at - 1


@compiled
def _encode(
    records: np.ndarray,
    numbers: np.ndarray,
    meters: _Pieces,
    words: _Pieces,
    out: np.ndarray,
    ends: np.ndarray,
) -> int:
    at = 0
    for index in range(len(records)):
        record = records[index]
        opening = _LOAD if record.kind == PREDICT else _DAILY + record.kind - PEAK
        at = _put_piece(out, at, words, opening)
        at = _put_piece(out, at, meters, index)
        ends[index] = at = _put_body(out, at, words, record, numbers[record.offset :])
    return at


@inner
def _put_body(out: np.ndarray, at: int, words: _Pieces, record: Any, numbers: np.ndarray) -> int:
    levels, steps = (len(words.bounds) - 1 - _FIRST_KEY) // 2, record.steps
    at = put_stamp(out, _put_piece(out, at, words, _START), record.start)
    if record.kind != PREDICT:
        at = put_stamp(out, _put_piece(out, at, words, _END), record.end)
        at = _put_piece(out, at, words, _QUOTE)
    else:
        at = put_integer(out, _put_piece(out, at, words, _STEP), record.step)
    at = _put_piece(out, at, words, _WARMING + record.warming_up)
    at = _put_piece(out, at, words, _WEATHER + record.weather)
    if record.kind != PREDICT:
        for j in range(levels):
            at = put_number(out, _put_piece(out, at, words, _FIRST_KEY + levels + j), numbers[j])
        return _put_piece(out, at, words, _CLOSE_DAILY)
    at = _put_piece(out, at, words, _PATH)
    at = _put_row(out, at, numbers[levels * steps : (levels + 1) * steps])
    at = _put_piece(out, at, words, _MEAN)
    at = _put_row(out, at, numbers[(levels + 1) * steps : (levels + 2) * steps])
    for j in range(levels):
        at = _put_piece(out, at, words, _FIRST_KEY + j)
        at = _put_row(out, at, numbers[j * steps : (j + 1) * steps])
    return _put_piece(out, at, words, _CLOSE_LOAD)
