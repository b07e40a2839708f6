"""Finds the columns whose labels say which channel a row is, and what each label means.

Rows that share a meter and a stamp and differ in a label are channels. They never replace each
other, unless the label says that one is an estimate. An unexplained label is a question.
"""

import numpy as np

from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import find_column, listing
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import channel_signs, decimals, words
from metercast.stream.inputs.tables.channel_signs import (
    A_TOTAL,
    ADD,
    NOT_A_READING,
    NOT_ELECTRICAL,
    SUBTRACT,
    Role,
    Treatment,
    is_outflow,
    is_part,
    role_of,
    stated_kind,
)
from metercast.stream.inputs.tables.labelled_rows import LabelledRows
from metercast.stream.inputs.tables.row_labels import (
    LabelColumn,
    flagged,
    is_estimate,
    label_advice,
)

_FEW = 12  # labels in a column that is watched for new ones
_MOST = 200  # labels that are compared with each other
_OFTEN = 0.2  # the share of stamps above which rows that share one are not occasional corrections
_KINDS = ["", "register", "power"]  # the earlier, the better a reading


class LabelSearch:
    """Goes through the columns that have no other use, and narrows `rows` to those that count."""

    def __init__(self, rows: LabelledRows, options: ReadOptions, is_plain: bool) -> None:
        self._rows, self._sheet, self._options = rows, rows.sheet, options
        self._is_plain = is_plain
        self.found: list[LabelColumn] = []
        self.quality_column: int | None = None
        self._given = [
            find_column(self._sheet.titles, name, "--label-column", self._sheet.name)
            for name in options.label_column
        ]

    def run(self, free: list[int], unit_column: int | None) -> None:
        if unit_column is not None:
            self._leave_out_other_units(unit_column)
        candidates = [p for p in free if p not in self._given and self._could_hold_labels(p)]
        # Known labels go first, since codes in another column often say the same again.
        candidates.sort(
            key=lambda position: (not self._is_flagged(position), -self._known(position))
        )
        for position in self._given + candidates:
            self._look_at(position)

    def _could_hold_labels(self, position: int) -> bool:
        sheet, cells = self._sheet, self._sheet.distinct(position)
        if self._is_flagged(position):
            return not sheet.mostly(position, decimals.is_number) or len(cells) <= _FEW
        if sheet.mostly(position, decimals.is_number):
            is_code = all(map(str.isdecimal, cells)) and len(cells) <= max(len(sheet.rows) // 2, 2)
            return is_code and self._rows.share_that_clash(position) >= _OFTEN
        is_text = not sheet.mostly(position, lambda c: dates.is_stamp(c) or dates.clock_time(c))
        is_money = sheet.mostly(position, lambda cell: any(sign in cell for sign in "€$£¥%"))
        return is_text and not is_money and len(cells) <= max(len(sheet.rows) // 2, _FEW)

    def _is_flagged(self, position: int) -> bool:
        options = self._options
        any_given = options.add_label or options.subtract_label or options.ignore_label
        cells = self._sheet.codes(position)[0][:_MOST]
        return bool(any_given) and any(flagged(cell, options) for cell in cells)

    def _known(self, position: int) -> float:
        """The share of the column's labels that say what their rows are."""
        roles = [role_of(cell) for cell in self._sheet.distinct(position)[:_MOST]]
        return sum(role not in (Role.UNKNOWN, Role.GENERAL) for role in roles) / max(len(roles), 1)

    def _leave_out_other_units(self, position: int) -> None:
        labels = self._rows.labels(position)[:_MOST]
        foreign = [label for label in labels if role_of(label) is Role.FOREIGN]
        treatments = dict.fromkeys(foreign, NOT_ELECTRICAL)
        treatments |= {label: t for label in labels if (t := flagged(label, self._options))}
        treatments |= self._other_kinds(position, [x for x in labels if x not in treatments])
        self._rows.leave_out(position, [label for label, t in treatments.items() if not t.sign])
        rest = self._rows.labels(position)
        if any(role_of(label) not in (Role.GENERAL, Role.UNKNOWN) for label in rest[:_MOST]):
            self._resolve(position, treatments)  # as in "Active import (kW)"
        elif treatments:
            self.found.append(LabelColumn(position, treatments))

    def _look_at(self, position: int) -> None:
        title = self._sheet.titles[position]
        labels, clashes = self._rows.labels(position), self._rows.share_that_clash(position)
        if position in self._given or self._is_flagged(position):
            self._resolve(position, {})
        elif self._marks_quality(title, labels, clashes):
            if clashes and any(map(is_estimate, labels)):
                self.quality_column = position
        elif clashes:
            if self._known(position) or clashes >= _OFTEN or not self._is_plain:
                self._resolve(position, {})
        elif not (words.FOREIGN(title) or words.NOTE(title)):
            is_asked_for = words.CHANNEL(title) or words.KIND.whole(title) or words.DIRECTION(title)
            if (is_asked_for or not self._is_plain) and self._says_what_rows_are(position, labels):
                self._resolve(position, {})
            elif len(labels) <= _FEW and (is_asked_for or not self._is_plain):
                totals = self._total_labels(position, labels)
                self.found.append(LabelColumn(position, dict.fromkeys(labels, ADD) | totals))
                self._rows.leave_out(position, list(totals))

    def _marks_quality(self, title: str, labels: list[str], clashes: float) -> bool:
        if any(is_outflow(label) or is_part(label) or words.TOTAL(label) for label in labels):
            return False
        are_letters = "E" in labels and set(labels) <= set("AERSF")
        if any(map(words.ESTIMATED, labels)):
            return not any(role_of(label) in (Role.FOREIGN, Role.DERIVED) for label in labels)
        if are_letters and (words.NOTE(title) or words.KIND(title) or clashes < 0.5):
            return True
        return words.NOTE(title) and (clashes < 0.8 or all(map(str.isdecimal, labels)))

    def _says_what_rows_are(self, position: int, labels: list[str]) -> bool:
        """Whether a column counts although no two of its rows have shared a stamp so far."""
        title, roles = self._sheet.titles[position], set(map(role_of, labels[:_MOST]))
        if words.OWNER(title) or words.PLACE(title) or len(labels) > _MOST:
            return False
        if words.DIRECTION(title) or (words.CHANNEL(title) and Role.EXPORT in roles):
            return len(labels) > 1 or Role.UNKNOWN not in roles
        if words.TARIFF_TITLE(title) and not words.CHANNEL(title):
            return Role.EXPORT in roles
        if any(map(words.ELECTRIC, labels)) and Role.FOREIGN in roles:
            return True
        kinds = [words.IMPORT, words.EXPORT, words.GENERATION, words.FOREIGN, words.ELECTRIC]
        kinds += [words.TARIFF, words.PHASE] * words.CHANNEL(title)
        is_known = self._sheet.mostly(position, lambda cell: any(kind(cell) for kind in kinds))
        return is_known or (Role.EXPORT in roles and len(labels) <= 4)

    def _resolve(self, position: int, treatments: dict[str, Treatment]) -> None:
        rows, title = self._rows, self._sheet.titles[position]
        labels = rows.labels(position)
        treatments = treatments | {x: t for x in labels if (t := flagged(x, self._options))}
        treatments |= self._total_labels(position, [x for x in labels if x not in treatments])
        treatments |= self._other_kinds(position, [x for x in labels if x not in treatments])
        rest = [label for label in labels if label not in treatments]
        if len(rest) <= _MOST:
            series = rows.series(position, rest)
            treatments |= self._covered(series, channel_signs.find_signs(series, are_rows=True))
        rows.leave_out(position, [label for label, each in treatments.items() if not each.sign])
        unknown = [label for label in labels if label not in treatments]
        has_export = any(each.sign < 0 for each in treatments.values())
        clashes = rows.share_that_clash(position, whatever_values=not unknown)
        is_doubtful = clashes or has_export or words.DIRECTION(title)
        if unknown and is_doubtful and not words.TARIFF_TITLE(title):
            raise self._question(position, unknown, bool(clashes))
        treatments |= dict.fromkeys(unknown, ADD)
        names_channel = bool(clashes) or has_export or not unknown
        self.found.append(LabelColumn(position, treatments, names_channel))
        if names_channel:
            rows.tell_apart(position)

    def _total_labels(self, position: int, labels: list[str]) -> dict[str, Treatment]:
        """A label such as "Total" that is rare and has large values marks sums over time."""
        totals = [
            x
            for x in labels[:_MOST]
            if words.TOTAL(x) and self._rows.is_rare_and_large(position, x)
        ]
        return dict.fromkeys(totals, A_TOTAL)

    def _other_kinds(self, position: int, labels: list[str]) -> dict[str, Treatment]:
        """Energy is preferred to a register, and that to power, where a stamp has more than one."""
        ranks = {
            x: _KINDS.index(stated_kind(x))
            for x in labels[:_MOST]
            if role_of(x) is not Role.FOREIGN
        }
        known = [ranks[x] for x in ranks if role_of(x) is not Role.UNKNOWN]
        if len(set(known)) < 2 or not self._rows.share_that_clash(position):
            return {}
        wanted = str(self._options.values or "").replace("energy", "")
        best = _KINDS.index(wanted) if _KINDS.index(wanted) in known else min(known)
        others = [x for x, rank in ranks.items() if rank != best and role_of(x) is not Role.UNKNOWN]
        return dict.fromkeys(others, Treatment(0, "another quantity is read in its place"))

    def _covered(
        self, series: dict[str, channel_signs.Series], found: dict[str, Treatment]
    ) -> dict[str, Treatment]:
        """A label can be contained in others only at the times that those have rows."""
        counted = [~np.isnan(series[label]) for label, each in found.items() if each.sign]
        has_rows, kept = np.any(counted, axis=0), {}
        for label, each in found.items():
            shared = has_rows[~np.isnan(series[label])] if counted else np.ones(0, np.bool_)
            is_repeat = not each.sign and each not in (NOT_ELECTRICAL, NOT_A_READING)
            if not is_repeat or shared.sum() >= 0.7 * len(shared):
                kept[label] = each
            elif not shared.any() and role_of(label) is not Role.UNKNOWN:
                kept[label] = SUBTRACT if is_outflow(label) else ADD
        return kept

    def _question(self, position: int, unknown: list[str], clashes: bool) -> Question:
        sheet = self._sheet
        evidence = (
            f", and rows of one time differ in it ({self._rows.example(position)})"
            if clashes
            else ""
        )
        advice = f"{label_advice(unknown[-1])}, and likewise for each label"
        if not self._rows.has_meter:
            advice += f". If they are meters, give {sheet.flag('meter-column', position)}"
        return Question(
            f"{sheet.name}: {sheet.show(position)} has {listing(unknown)}, which could be import "
            f"or export{evidence}. {advice}. If a later row corrects an earlier one, give "
            f"{sheet.flag('ignore-column', position)}"
        )
