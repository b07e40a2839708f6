"""Watches the labels that first appear below the part of a table that was looked at.

In a file that is sorted by channel, all the import can come before the first row of export. Such a
label goes back to times that its meter has covered, which a mere flag on a row does not.
"""

from collections import Counter

import numpy as np

from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.tables.row_channels import NewLabel, Tracks, split_track
from metercast.stream.inputs.tables.row_labels import label_advice
from metercast.stream.inputs.tables.row_stamps import Flags, Times

_METERS_A_LABEL = 20  # so many meters are checked for each new label
_MOST_CHECKS = 2000


class NewLabelWatch:
    def __init__(self, name: str, titles: list[str]) -> None:
        self._name, self._titles = name, titles
        self._spans: dict[str, tuple[int, int]] = {}  # each meter's first and last time so far
        self._checked: set[NewLabel] = set()
        self._checks: Counter[tuple[int, str]] = Counter()

    def check(self, tracks: Tracks, time: Times, usable: Flags) -> None:
        """Call this for every block, in order."""
        usable = usable & (tracks.track >= 0)
        meters = [split_track(name)[0] for name in tracks.names]
        for new, cells in sorted(tracks.new_labels.items(), key=lambda item: item[1]):
            if self._is_due(new) and (having := usable & (tracks.cells == cells)).any():
                first = int(having.argmax())
                own = [number for number, meter in enumerate(meters) if meter == new.meter]
                before = time[:first][usable[:first] & np.isin(tracks.track[:first], own)]
                self._judge(
                    new, int(time[first]), np.append(before, self._spans.get(new.meter, ()))
                )
        firsts, lasts = np.full(len(meters), 1 << 62), np.full(len(meters), -1)
        np.minimum.at(firsts, tracks.track[usable], time[usable])
        np.maximum.at(lasts, tracks.track[usable], time[usable])
        for meter, first, last in zip(meters, firsts.tolist(), lasts.tolist(), strict=True):
            if last >= 0:
                known = self._spans.get(meter, (first, last))
                self._spans[meter] = min(known[0], first), max(known[1], last)

    def _is_due(self, new: NewLabel) -> bool:
        is_enough = self._checks[new[1:]] >= _METERS_A_LABEL or len(self._checked) >= _MOST_CHECKS
        return new not in self._checked and not is_enough

    def _judge(self, new: NewLabel, time: int, covered: Times) -> None:
        self._checked.add(new)
        self._checks[new[1:]] += 1
        if len(covered) and covered.min() <= time <= covered.max():
            raise Question(
                f"{self._name}: far down, {shown(self._titles[new.position])} changes to "
                f"{shown(new.label)} for times that already have rows. {label_advice(new.label)}. "
                f"If these rows correct the earlier ones, give --ignore-column {new.position + 1}"
            )
