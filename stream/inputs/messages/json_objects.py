"""Readings as JSON objects: Kafka messages and JSON lines alike."""

import math
import re
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from metercast.stream.common.readings import Origin, Readings, Reason
from metercast.stream.inputs.messages.message_fields import message_decoder, scale_of
from metercast.stream.inputs.parsing import fields
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.lines import LONGEST_LINE
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.parsed_rows import NO_METER, ParsedRows
from metercast.stream.inputs.parsing.read_options import ReadOptions

DEEPEST_NESTING = 64

_STANDARD = ReadOptions()
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


class _Message(msgspec.Struct, omit_defaults=True, gc=False):
    meter: str
    timestamp: str
    value: float
    censored: bool = False
    temperature: float | None = None


def decode_messages(
    origin: Origin,
    values: Sequence[bytes | None],
    places: Sequence[int],
    zone: str | LocalClock,
    options: ReadOptions = _STANDARD,
) -> Readings:
    """Decode one JSON reading per value. Whatever is not one becomes a reject.

    Pass the same `LocalClock` as `zone` for every batch of a stream: a zone name alone cannot
    follow a repeated autumn hour from one batch to the next. `options` describes the messages.
    """
    order, count = options.date_rule, len(values)
    decode, keys = message_decoder(options)
    missing = options.missing_numbers()
    names: dict[str, int] = {}
    known: dict[str | int, int] = {}
    faults: dict[int, Fault] = {}
    meter, time, local = [NO_METER] * count, [0] * count, [False] * count
    value, censored, temperature = [0.0] * count, [False] * count, [math.nan] * count
    for row, data in enumerate(values):
        try:
            if not data:
                raise Fault(Reason.MALFORMED, "the message is empty")
            if len(data) > 2 * DEEPEST_NESTING:
                check_size(data)
            message = decode(data)
            if message.meter not in known:
                name = fields.parse_meter(str(message.meter))
                known[message.meter] = names.setdefault(name, len(names))
            meter[row] = known[message.meter]
            time[row], local[row] = fields.parse_time(str(message.timestamp), order)
            value[row] = fields.parse_value(message.value)
            if missing and value[row] in missing:
                raise Fault(Reason.MISSING_VALUE, f"{value[row]:g} stands for no value")
            if message.unit is not None:
                value[row] *= scale_of(message.unit, options)
            if message.censored is not False:
                censored[row] = fields.parse_censored(message.censored)
            if message.temperature is not None:
                temperature[row] = fields.parse_temperature(message.temperature)
        except Fault as fault:
            faults[row] = fault.with_traceback(None)
        except msgspec.ValidationError as error:
            faults[row] = _wrong_shape(str(error), keys)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            faults[row] = Fault(Reason.MALFORMED, f"not a JSON reading ({error})")
    factor = (options.unit.factor if options.unit else 1.0) * (options.factor or 1.0)
    parsed = ParsedRows(
        list(names),
        np.array(meter, np.int32),
        np.array(time, np.int64),
        np.array(local, np.bool_),
        np.array(value, np.float64) * factor,
        np.array(censored, np.bool_),
        np.array(temperature, np.float32),
        np.array(places, np.int64),
        faults,
    )
    clock = zone if isinstance(zone, LocalClock) else LocalClock(str(zone))
    return parsed.finish(origin, clock, lambda row: (values[row] or b"")[: LONGEST_LINE + 1])


def check_size(data: bytes) -> None:
    if len(data) > LONGEST_LINE:
        raise Fault(Reason.MALFORMED, f"longer than {LONGEST_LINE} bytes")
    if len(data) > 2 * DEEPEST_NESTING and _is_too_deep(data):
        raise Fault(Reason.MALFORMED, f"nested more than {DEEPEST_NESTING} deep")


def _is_too_deep(data: bytes) -> bool:
    if data.count(b"[") + data.count(b"{") <= DEEPEST_NESTING:
        return False
    bare = np.frombuffer(_STRING.sub(b"", data), np.uint8)
    steps = np.isin(bare, list(b"[{")).astype(np.int32) - np.isin(bare, list(b"]}"))
    return bool(steps.cumsum().max(initial=0) > DEEPEST_NESTING)


def _wrong_shape(problem: str, keys: tuple[str, ...]) -> Fault:
    """Blame the field that msgspec's message ends with."""
    if problem.endswith(f"field `{keys[2]}`"):
        return Fault(Reason.MISSING_VALUE, problem)
    reasons = (Reason.BAD_METER, Reason.BAD_TIMESTAMP, *[Reason.BAD_VALUE] * 4)
    for key, reason in zip(keys, reasons, strict=True):
        if problem.endswith((f"`$.{key}`", f"field `{key}`")):
            return Fault(reason, problem)
    return Fault(Reason.MALFORMED, problem)


def encode_readings(readings: Readings) -> Iterator[tuple[str, bytes]]:
    """Each reading's meter and JSON message. Decoding the messages gives the same numbers."""
    encode = msgspec.json.Encoder().encode
    stamps = np.datetime_as_string(readings.time.astype("datetime64[s]"), timezone="UTC")
    for meter, stamp, value, censored, temperature in zip(
        readings.meter.tolist(),
        stamps.tolist(),
        readings.value.tolist(),
        readings.censored.tolist(),
        readings.temperature,
        strict=True,
    ):
        name = readings.names[meter]
        # By way of text, a float32 11.3 stays 11.3 and does not become 11.300000190734863.
        degrees = None if math.isnan(temperature) else float(str(temperature))
        yield name, encode(_Message(name, stamp, value, censored, degrees))
