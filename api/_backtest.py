"""Backtests from Python."""

import html
import os
from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa

from metercast._calls import RejectCollector, keywords_for
from metercast._frames import FrameStyle, as_sources
from metercast._notices import ProgressLine
from metercast.stream.backtest.meter_scores import MeterScores
from metercast.stream.backtest.score_tables import as_text
from metercast.stream.backtest.summary import Score, Summary
from metercast.stream.job.backtesting import run_backtest
from metercast.stream.job.control import Control
from metercast.stream.job.job_options import BacktestOptions


class Backtest:
    """The outcome of `backtest`. It prints as tables, and a notebook shows its report."""

    def __init__(self, summary: Summary, scores: MeterScores, style: FrameStyle) -> None:
        self._summary, self._scores, self._style = summary, scores, style

    @property
    def scores(self) -> Any:
        """A frame with a row for each `kind` of forecast and each `method`."""
        return self._frame(
            {"kind": kind, "method": method, "outcomes": section.outcomes, **_measures(score)}
            for kind, section in self._summary.sections.items()
            if section
            for method, score in section.methods.items()
        )

    @property
    def by_meter(self) -> Any:
        """A frame of the model's scores for each `kind` and `meter`, with the worst meter first."""
        return self._frame(
            {"kind": kind, "meter": row.meter, "outcomes": row.outcomes, **_measures(row.score)}
            for kind, section in self._summary.sections.items()
            if section
            for row in section.by_meter
        )

    def to_dict(self) -> dict[str, Any]:
        """All the scores, as `metercast backtest --json` prints them."""
        return msgspec.json.decode(msgspec.json.encode(self._summary))

    @cached_property
    def html(self) -> str:
        """The report, as one page that works offline."""
        from metercast.stream.backtest.report import render

        return render(self._summary, self._scores)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report to a file."""
        Path(path).write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        """A frame keeps the report's styles apart from the notebook's."""
        style = "width: 100%; height: 45rem; border: 0"
        page = html.escape(self.html)
        return f'<iframe sandbox title="Backtest" style="{style}" srcdoc="{page}"></iframe>'

    def _frame(self, rows: Iterable[dict[str, Any]]) -> Any:
        return self._style.frame(pa.Table.from_pylist(list(rows)), self._summary.tz)


def backtest(data: Any, *, progress: bool | None = None, **options: Any) -> Backtest:
    """Replay readings and score the forecasts against simple baselines.

    Parameters
    ----------
    data
        A path, a list of paths, or a pandas, Polars or Arrow frame, as for `forecast`.
    progress
        Whether to show progress, as for `forecast`.
    **options
        The options of `metercast backtest`, such as `warm_up="60d"` or `compare="kernel"`.
    """
    sources = as_sources(data)
    style, rejects = FrameStyle.of(data, sources), RejectCollector()
    chosen = BacktestOptions.of(sources, **keywords_for(BacktestOptions, options, tz=style.zone))
    done = run_backtest(chosen, Control(), ProgressLine(progress), [rejects])
    assert done is not None  # nothing but an exception stops this job
    rejects.warn(style)
    return Backtest(*done, style)


def _measures(score: Score) -> dict[str, float | None]:
    return {name: value for name, value in asdict(score).items() if name != "below"}
