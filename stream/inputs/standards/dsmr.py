"""DSMR P1 telegrams, Dutch and Belgian, from a log or live from a serial port.

The dsmr-parser package is not used: it has to be told the version beforehand, by default it only
logs a value that it cannot parse, and it pins serial, file-tailing and DLMS packages.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

from metercast.stream.common.readings import Origin, Reason
from metercast.stream.common.settings import find_zone
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.lines import numbered_lines, read_blocks
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.standards.sample_builder import SampleBuilder
from metercast.stream.inputs.standards.telegram import Telegram

LONGEST_TELEGRAM = 1 << 16  # bytes; real ones have about 1,000

_OTHER_METER = re.compile(rb"\n0-[1-9]:24\.[23]\.")


def read(chunks: Iterator[bytes], origin: Origin, options: ReadOptions) -> Iterator[Samples]:
    log = _TelegramLog(origin, options)
    for block in read_blocks(chunks, origin.name):
        for place, line in numbered_lines(block, b"\0\r"):
            log.read(place, line.strip(b"\0\r"))
        if log.telegrams > 1 or not block.data:  # a lone telegram waits for the note below
            yield log.batch.take()
    log.close()
    if log.telegrams == 1 and options.values in (None, Values.REGISTER):
        log.batch.note("one telegram alone holds no interval")
    yield log.batch.take()
    log.batch.require_values()


class _TelegramLog:
    """Cuts lines into telegrams. A damaged one is rejected whole, and the next `/` starts anew."""

    def __init__(self, origin: Origin, options: ReadOptions) -> None:
        # No P1 meter keeps UTC, so that zone means that the user has named none.
        self._zone = find_zone("Europe/Amsterdam" if options.zone == "UTC" else options.zone)
        self._power = options.values == Values.POWER
        what = "instantaneous power in kW" if self._power else "registers in kWh"
        title = f"DSMR P1 telegrams, import minus export {what}, S/W stamps in {self._zone.key}"
        self.batch = SampleBuilder(origin, options, title)
        self.telegrams = 0
        self._lines: list[bytes] = []
        self._place = self._size = 0

    def read(self, place: int, line: bytes) -> None:
        if line.startswith(b"/") or self._size > LONGEST_TELEGRAM:
            self.close()
        if not self._lines:
            self._place = place
        self._lines.append(line)
        self._size += len(line)
        if line.startswith(b"!"):
            self.close()

    def close(self) -> None:
        lines, size = self._lines, self._size
        self._lines, self._size = [], 0
        if not any(map(bytes.strip, lines)):
            return
        raw = b"\n".join(lines)
        try:
            if size > LONGEST_TELEGRAM:
                raise Fault(Reason.MALFORMED, f"the telegram is over {LONGEST_TELEGRAM} bytes")
            if not (lines[0].startswith(b"/") and lines[-1].startswith(b"!")):
                raise Fault(Reason.MALFORMED, "these lines are not a whole telegram, from / to !")
            self._use(Telegram.parse(lines), raw)
        except Fault as fault:
            self.batch.reject(self._place, fault, raw)

    def _use(self, telegram: Telegram, raw: bytes) -> None:
        meter, time = telegram.meter(), telegram.time(self._zone)
        values = telegram.powers() if self._power else telegram.registers()
        if not values:
            raise Fault(Reason.MISSING_VALUE, "the telegram has no electricity values")
        for channel, value in values.items():
            self.batch.add(self._place, meter, channel, time, 0, value * self.batch.factor(1.0))
        if not telegram.checked:
            self.batch.note("no checksums")
        if not self.telegrams:
            if _OTHER_METER.search(raw):
                self.batch.note("gas and water left out")
            self.batch.note(_snapshot(telegram, meter, time))
        self.telegrams += 1


def _snapshot(telegram: Telegram, meter: str, time: int) -> str:
    facts = []
    with suppress(Fault):
        registers = telegram.registers()
        for sign, verb in ((1, "imported"), (-1, "exported")):
            if values := [value for channel, value in registers.items() if channel.sign == sign]:
                facts.append(f"{sum(values):.3f} kWh {verb}")
    with suppress(Fault):
        if powers := telegram.powers():
            net = sum(channel.sign * value for channel, value in powers.items())
            facts.append(f"drawing {net:.3f} kW")
    moment = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
    return f"meter {meter} at {moment} ({', '.join(facts)})"
