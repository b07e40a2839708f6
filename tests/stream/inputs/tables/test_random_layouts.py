"""Known readings in random layouts, with titles and labels from no language at all.

Without flags the result is right or a refusal. With the flags that describe the layout it is right.
"""

import json
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pytest

from metercast.stream.common.options import from_keywords
from metercast.stream.inputs.ordered_readings import read_ordered
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions

MAY_13 = 1_715_558_400
SCALES = {"Wh": 1000, "kWh": 1, "MWh": 1e-3, "GWh": 1e-6, "W": 1000, "kW": 1, "MW": 1e-3}
DATES = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ"]


def word(rng):
    letters = rng.choice([("bgjkqvxz", "aouy"), ("бгжзфхцш", "ыэюя"), ("θξψζ", "ωυη")])
    return "".join(rng.choice(letters[0]) + rng.choice(letters[1]) for _ in range(3))


@dataclass
class Export:
    """A table that is built column by column, with the readings that it holds."""

    rng: random.Random
    step: int
    rows: list[dict] = field(default_factory=list)
    flags: dict = field(default_factory=dict)
    expected: dict = field(default_factory=dict)

    def add_readings(self):
        rng = self.rng
        meters = [str(rng.randrange(10**5, 10**6)) for _ in range(rng.choice([1, 1, 3]))]
        signs = {word(rng): sign for sign in rng.choice([[1], [1], [1, -1], [1, 1], [1, 1, -1]])}
        for time in range(MAY_13, MAY_13 + 86_400 * rng.choice([1, 2]), self.step):
            for meter in meters:
                values = {name: rng.randrange(2000) / 1000 for name in signs}
                self.rows.append({"meter": meter, "time": time, **values})
                net = sum(sign * values[name] for name, sign in signs.items())
                self.expected[meter if len(meters) > 1 else "meter", time] = net
        title = word(rng)
        for row in self.rows:
            meter = row.pop("meter")
            row |= {title: meter} if len(meters) > 1 else {}
        self.flags |= {"meter_column": title} if len(meters) > 1 else {}
        return signs

    def write_values(self, signs):
        rng, unit = self.rng, self.rng.choice(list(SCALES))
        scale = SCALES[unit] * (1 if unit.endswith("h") else 3600 / self.step)
        if rng.random() < 0.2:  # a unit that nobody knows
            self.flags["unit"], unit = unit, word(rng)
        kind = "label" if len(signs) > 1 and rng.random() < 0.5 else "column"
        names = {name: f"{name} ({unit})" if kind == "column" else name for name in signs}
        for row in self.rows:
            row |= {names[name]: round(row.pop(name) * scale, 12) for name in signs}
        if kind == "label":
            label, value, rows = word(rng), f"{word(rng)} [{unit}]", []
            for row in self.rows:
                values = {name: row.pop(name) for name in signs}
                rows += [row | {label: name, value: number} for name, number in values.items()]
            self.rows = sorted(rows, key=lambda row: row[label]) if rng.random() < 0.5 else rows
        for verb, wanted in (("add", 1), ("subtract", -1)):
            self.flags[f"{verb}_{kind}"] = [names[n] for n, sign in signs.items() if sign == wanted]

    def write_times(self):
        rng = self.rng
        kind = rng.choice(["start", "end", "two columns", "numbered"])
        first, second, pattern = word(rng), word(rng), rng.choice(DATES)
        for row in self.rows:
            time = row.pop("time")
            moment = datetime.fromtimestamp(time + self.step * (kind == "end"), UTC)
            if kind == "numbered":
                row |= {first: f"{moment:%Y-%m-%d}", second: time % 86_400 // self.step + 1}
            elif kind == "two columns":
                row |= {first: f"{moment:%d.%m.%Y}", second: f"{moment:%H:%M}"}
            else:
                row[first] = moment.strftime(pattern)

    def add_harmless_columns(self):
        note, constant = word(self.rng), word(self.rng)
        if self.rng.random() < 0.5:
            grades = [word(self.rng) for _ in range(2)]
            for row in self.rows:
                row |= {note: self.rng.choice(grades), constant: grades[0]}
            self.flags["ignore_column"] = [note]

    def text(self):
        rng = self.rng
        titles = rng.sample(list(self.rows[0]), len(self.rows[0]))
        rows = self.rows[:: rng.choice([1, -1])]
        form = rng.choice([",", ";", "\t", "lines", "document"])
        if form == "lines":
            return "\n".join(json.dumps({title: row[title] for title in titles}) for row in rows)
        if form == "document":
            return json.dumps({word(rng): len(rows), word(rng): {word(rng): rows}}, indent=1)

        def cell(value):
            return (
                f"{value:.12f}".replace(".", "," if form == ";" else ".")
                if type(value) is float
                else str(value)
            )

        above = [word(rng)] * rng.randrange(3)
        body = [form.join(cell(row[title]) for title in titles) for row in rows]
        return "\n".join([*above, form.join(titles), *body])


def random_export(seed):
    rng = random.Random(seed)
    export = Export(rng, rng.choice([1800, 3600]))
    export.write_values(export.add_readings())
    export.write_times()
    export.add_harmless_columns()
    return export


def read(path, flags):
    readings = read_ordered([str(path)], from_keywords(ReadOptions, flags), lambda rejects: None)
    rows = readings.rows[["meter", "time", "value"]].tolist()
    return {(readings.names[meter], time): value for meter, time, value in rows}


def check(path, seed):
    export = random_export(seed)
    path.write_text(export.text())
    expected = pytest.approx(export.expected, abs=1e-5)
    assert read(path, export.flags) == expected, f"seed {seed}"
    try:
        assert read(path, {}) == expected, f"seed {seed}"
    except Question as question:
        return "asked" if "--" in str(question) else "no way out"
    return "read"


def test_right_or_refused(tmp_path):
    outcomes = Counter(check(tmp_path / "input", seed) for seed in range(40))
    assert outcomes.keys() == {"read", "asked"}
    assert outcomes["read"] > 5
