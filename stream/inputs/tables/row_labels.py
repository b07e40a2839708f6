"""Columns of labels that say which channel a row is, and what is done with each label."""

from dataclasses import dataclass

from metercast.stream.inputs.parsing.question import flag
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.channel_signs import (
    A_TOTAL,
    ADD,
    BY_FLAG,
    COUNTED_ALREADY,
    NOT_A_READING,
    NOT_ELECTRICAL,
    SUBTRACT,
    Role,
    Treatment,
    is_outflow,
    role_of,
    stated_kind,
)


@dataclass(frozen=True)
class LabelColumn:
    position: int
    treatments: dict[str, Treatment]  # of the labels at the top of the table
    names_channel: bool = False  # otherwise the rows that are added are all one channel

    def treatment_of(self, label: str, options: ReadOptions) -> Treatment | None:
        """None for a new label that is harmless only while its rows have times of their own."""
        if found := flagged(label, options) or self.treatments.get(label):
            return found
        role, signs = role_of(label), {each.sign for each in self.treatments.values()}
        if words.TOTAL(label) and role is Role.GENERAL:
            return A_TOTAL
        if not self.names_channel:
            return None
        counted = {role_of(known) for known, each in self.treatments.items() if each.sign}
        if role in (Role.FOREIGN, Role.DERIVED):
            return NOT_ELECTRICAL if role is Role.FOREIGN else NOT_A_READING
        if role is Role.NET:
            return COUNTED_ALREADY if signs >= {1, -1} else None
        if Role.NET in counted or stated_kind(label) not in map(stated_kind, self.treatments):
            return None
        if is_outflow(label):
            return SUBTRACT if not counted & ({Role.EXPORT, Role.GENERATION} - {role}) else None
        return ADD if role is Role.IMPORT and not any(map(words.TOTAL, self.treatments)) else None


def flagged(label: str, options: ReadOptions) -> Treatment | None:
    """What the options say about a label, whatever its case."""
    given = (
        (options.add_label, ADD),
        (options.subtract_label, SUBTRACT),
        (options.ignore_label, BY_FLAG),
    )
    wanted = label.strip().casefold()
    return next((t for names, t in given if wanted in (n.strip().casefold() for n in names)), None)


def is_estimate(label: str) -> bool:
    return words.ESTIMATED(label) or label in ("E", "S")


def label_advice(label: str) -> str:
    return (
        f"Give {flag('add-label', label)} for consumption, {flag('subtract-label', label)} for "
        f"export, or {flag('ignore-label', label)}"
    )
