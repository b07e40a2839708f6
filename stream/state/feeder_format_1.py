"""Fills a feeder from the blobs of state format 1, whose tables had another layout."""

from typing import Any

import numpy as np

from metercast.models.feeder.bfloat import shorten_all
from metercast.models.feeder.student_tails import DEGREES, MEDIAN
from metercast.models.load.layout import header as model_header
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_grid import position_at
from metercast.stream.engine.feeders.member_checks import band_stride
from metercast.stream.engine.feeders.member_history import ENOUGH, WHOLE
from metercast.stream.state.format import into_array, to_array

_DEGREES = (2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 40)  # of its one tail, the upper


def load_feeder(
    feeder: Feeder, content: dict[str, Any], parts: dict[int, dict[str, Any]], model: np.ndarray
) -> None:
    """Load the feeder's own blob, and what its members' blobs hold on its grid."""
    header, tables = feeder.header, feeder.tables
    feeder.move_to(content["due"])
    for name in ("first", "clock", "wait", "lateness"):
        header[name] = content["pace"][name]
    header.empty, header.correlation = content["empty"], content["correlation"]
    header.has_learned = model_header(model)["readings"] > 0
    header.has_exported = model_header(model)["ever_negative"]
    for interval in content["revised"]:
        tables.revised[interval % len(tables.revised)] = True
    header.oldest_revised = min([header.due, *content["revised"]])
    if (marks := to_array(content["marks"])).size:
        tables.day_band[[MEDIAN, -1]], header.day_band_start = marks, content["marks_start"]
    into_array(content["tables"]["recent"], tables.totals)
    header.likeness = to_array(content["tables"]["moments"])
    header.upper_tail = to_array(content["tables"]["tail"])[[*map(_DEGREES.index, DEGREES)]]

    kept, due = len(tables.revised), int(header.due)
    closed, still_open = np.arange(due - kept, due), np.arange(due, due + len(tables.energy))
    positions = np.array([position_at(tables, interval) for interval in closed.tolist()])
    fits = positions > header.position - kept
    for index, part in parts.items():
        stored = {name: to_array(table) for name, table in part["tables"].items()}
        energy, covered = stored["energy"], stored["covered"]  # one ring for all the intervals
        values = energy / np.where(covered >= ENOUGH, covered, np.nan)
        tables.history[index, positions[fits] % kept] = shorten_all(
            values[closed[fits] % len(values)]
        )
        rows, old_rows = still_open % len(still_open), still_open % len(values)
        tables.energy[rows, index] = energy[old_rows]
        tables.covered[rows, index] = np.rint(covered[old_rows].clip(0, 1) * WHOLE)
        tables.usual[index], tables.variance[index] = stored["usual"], stored["variance"]
        tables.members[index].end = stored["end"][0]
        tables.members[index].reach = stored["reach"][0]


def load_member(feeder: Feeder, index: int, part: dict[str, Any]) -> None:
    """Load what holds of a meter whoever the other members are."""
    member, state = feeder.tables.members[index], dict(part["habits"])
    if (neighbours := state.pop("neighbours")) is not None:
        member.has_neighbours, member.neighbours = True, -1
        member.neighbours[: len(neighbours)] = neighbours
    for name, value in state.items():
        member[name] = value
    band = to_array(part["band"])
    member.band_steps = band.shape[1]
    band = band[:, :: band_stride(band.shape[1], feeder.header.band_columns)]
    feeder.tables.bands[index, :, : band.shape[1]] = shorten_all(band)
