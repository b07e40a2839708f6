"""What the marks of a message say about how to read it."""

import logging
from collections.abc import Iterator
from functools import cache
from itertools import groupby

import numpy as np

from metercast.stream.inputs.normalise import normaliser
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Unit, Values
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.kafka.clients.interface import (
    LEARN,
    PLAIN,
    SCALED,
    UNCONVERTED,
    VARYING,
    Messages,
)

_FEWEST_FALLS, _MOST_FALLS = 3, 0.1  # of a register's changes, resets and dropouts included

log = logging.getLogger(__name__)


def by_mark(messages: Messages) -> Iterator[tuple[bytes, Messages]]:
    """Each run of messages with the same marks."""
    start = 0
    for mark, run in groupby(messages.marks):
        yield mark or b"", messages.part(start, start := start + len(list(run)))


def is_history(mark: bytes) -> bool:
    return LEARN in mark.split(b",")


def marks_for(samples: Samples, options: ReadOptions) -> list[bytes]:
    """The marks with which `feed` publishes a source, given its first rows."""
    is_scaled = any((options.unit, options.factor, options.factor_column))
    states_unit = samples.has_unit and (samples.kind_guessed or not is_scaled)
    if options.values or options.stamps or states_unit or not normaliser.is_plain(samples):
        return [PLAIN]
    order = np.lexsort((samples.rows.time, samples.rows.meter))
    changes = np.diff(samples.rows.value[order])[np.diff(samples.rows.meter[order]) == 0]
    falls = np.count_nonzero(changes < 0)
    varies = falls >= _FEWEST_FALLS and falls > _MOST_FALLS * np.count_nonzero(changes)
    return [SCALED if is_scaled else UNCONVERTED] + ([VARYING] if varies else [])


def is_plain(mark: bytes, options: ReadOptions) -> bool:
    """Whether to take the message as `PLAIN`, so that the options and the normaliser stay out.

    What `feed` has left open is converted by a reader whose options can apply to it.
    """
    words = mark.split(b",")
    if SCALED not in words and UNCONVERTED not in words:
        return PLAIN in words
    scales = bool(options.factor) or options.unit not in (None, Unit.KWH)
    given = (options.values, options.missing_value, options.meter_name)
    if not (scales or any(given) or options.stamps == Stamps.END):
        return True
    is_energy = VARYING in words and options.values == Values.REGISTER
    _say_assumption(plain := is_energy or (SCALED in words and scales))
    return plain


@cache
def _say_assumption(plain: bool) -> None:
    taken = "as the kWh of one interval each" if plain else "with this run's options"
    log.info(
        "`feed` was not told what some of the values are, so they are read %s; give it --values "
        "and --unit to settle that",
        taken,
    )
