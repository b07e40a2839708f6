"""The numbers in a table's rows, block by block."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.common.readings import LARGEST_VALUE, Reason
from metercast.stream.inputs.parsing import columns, fields
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.row_channels import Tracks
from metercast.stream.inputs.tables.row_stamps import Cells, Flags
from metercast.stream.inputs.tables.table_layout import TableLayout


class RowValues:
    def __init__(self, layout: TableLayout) -> None:
        self._layout = layout

    def readings(
        self, cells: Cells, tracks: Tracks, row_faults: columns.Faults
    ) -> tuple[NDArray[np.float64], columns.Faults]:
        """Each sample's number in kWh or kW, and the faults of those that have none."""
        layout, width = self._layout, len(self._layout.series)
        found = []
        faults: columns.Faults = {}
        for index, series in enumerate(layout.series):
            own: columns.Faults = {}
            found.append(self._numbers(cells[series.position], own))
            faults |= {row * width + index: fault for row, fault in own.items()}
        value = found[0] if width == 1 else np.stack(found, axis=1).ravel()
        for sample in (
            np.flatnonzero(np.isin(value, layout.missing)).tolist() if layout.missing else []
        ):
            faults.setdefault(
                sample, Fault(Reason.MISSING_VALUE, f"{value[sample]:g} stands for no value")
            )
        if layout.unsigned_export and tracks.is_export is not None:
            value = np.where(tracks.is_export, np.abs(value), value)
        if layout.factor_column is not None:
            value = value * np.repeat(self._numbers(cells[layout.factor_column], row_faults), width)
        if tracks.scale is not None or layout.factor != 1:
            scale = layout.factor * (1.0 if tracks.scale is None else tracks.scale)
            # Dividing keeps 284 Wh at exactly 0.284 kWh.
            value = np.where(np.abs(scale) < 1, value / (1 / scale), value * scale)
            for sample in np.flatnonzero(np.abs(value) > LARGEST_VALUE).tolist():
                faults.setdefault(
                    sample, Fault(Reason.BAD_VALUE, f"the value is beyond ±{LARGEST_VALUE:g} kWh")
                )
        return value, faults

    def _numbers(self, cells: pa.Array, faults: columns.Faults) -> NDArray[np.float64]:
        mark, usual = self._layout.mark, self._layout.units[0]

        def parse(cell: str) -> float:
            text, unit = units.split_quantity(fields.unwrapped(cell))
            if unit and unit.power != (usual.power if usual else self._layout.values == "power"):
                raise Fault(Reason.BAD_VALUE, f"{fields.shown(cell)} has another kind of unit")
            scale = unit.scale / (usual.scale if usual else 1.0) if unit else 1.0
            return fields.parse_value(decimals.with_point(text, mark)) * scale

        if mark == ".":
            return columns.numbers(cells, parse, LARGEST_VALUE, faults)
        values, which = columns.each_distinct([cells], parse, 0.0, faults)
        return np.array(values)[which]

    def extras(
        self, cells: Cells, count: int, faults: columns.Faults
    ) -> tuple[Flags, NDArray[np.float32]]:
        layout = self._layout
        censored, degrees = np.zeros(count, np.bool_), np.full(count, np.nan, np.float32)
        if layout.censored is not None:
            censored = columns.flags(cells[layout.censored], faults)
        if layout.temperature is not None:
            degrees[:] = columns.numbers(
                cells[layout.temperature],
                lambda cell: fields.parse_temperature(cell.replace(",", ".")),
                fields.LARGEST_TEMPERATURE,
                faults,
            )
            if words.FAHRENHEIT(layout.titles[layout.temperature]):
                degrees = (degrees - 32) / np.float32(1.8)
        return censored, degrees
