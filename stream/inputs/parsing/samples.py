"""What a file reader hands on: numbers with stamps, and what the file says that they mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Readings
from metercast.stream.inputs.parsing.read_options import Stamps, Values


@dataclass(frozen=True)
class Channel:
    """One series of a meter, such as its night import. The load is their signed sum."""

    name: str = ""
    sign: int = 1  # -1 for export
    values: Values = Values.ENERGY


@dataclass(frozen=True)
class Samples:
    """Rows in the file's order. Channels of the same name are the same in every batch and file."""

    rows: Readings  # stamps in UTC as they stand; numbers in kWh, or kW for power; and the rejects
    channels: tuple[Channel, ...] = (Channel(),)
    channel: NDArray[np.int16] | None = None  # index into `channels`; None if there is only one
    stamps: Stamps = Stamps.START  # a register's stamp is the moment at which it was read
    seconds: NDArray[np.int32] | None = None  # each row's interval, where the file states it
    detected: str = ""  # format, columns, unit and zone, in words for the user
    kind_guessed: bool = False  # neither --values nor the plain header said what the numbers are
    has_unit: bool = False  # the source says what unit its numbers have
    account: tuple[str, ...] = ()  # what was made of each column, label and line above the header
