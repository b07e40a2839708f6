"""From a file or a frame to readings, or to forecasts, in one call."""

from collections.abc import Sequence
from typing import Any

from metercast._calls import RejectCollector, TableCollector, keywords_for, kinds_of
from metercast._frames import FrameStyle, as_sources
from metercast._notices import ProgressLine
from metercast.stream.common.settings import Daily
from metercast.stream.job.assembly import run_job
from metercast.stream.job.control import Control
from metercast.stream.job.job_options import InputOptions, RunOptions
from metercast.stream.job.reading import read_readings


def read(data: Any, **options: Any) -> Any:
    """Read meter readings as `metercast convert` understands them.

    Parameters
    ----------
    data
        A path, a list of paths, or a pandas, Polars or Arrow frame.
    **options
        The options of `metercast convert`, such as `tz="Europe/London"` or `unit="Wh"`.

    Returns
    -------
    frame
        The columns `meter`, `timestamp` and `value`, in time order. A stamp is the start of its
        interval, and a value is in kWh. A path gives a pandas frame, and a frame its own kind.
    """
    sources = as_sources(data)
    style, rejects = FrameStyle.of(data, sources), RejectCollector()
    chosen = InputOptions.of(sources, **keywords_for(InputOptions, options, tz=style.zone))
    readings, _ = read_readings(chosen, rejects.on_rejects)
    rejects.warn(style)
    return style.frame(readings.as_table(), chosen.reading.zone)


def forecast(
    data: Any, *, kind: str | Sequence[str] = "load", progress: bool | None = None, **options: Any
) -> Any:
    """Forecast every meter in a file or a frame, as `metercast run` does.

    Parameters
    ----------
    data
        A path, a list of paths, or a pandas, Polars or Arrow frame. A frame has the columns
        `meter`, `timestamp` and `value`, or Nixtla's `unique_id`, `ds` and `y`.
    kind
        Which records to return: `load`, `peak`, `energy`, `trough`, `feeder`, `estimate`, `alert`
        or `reject`. A list of kinds gives a dict of frames.
    progress
        Whether to show progress on standard error. By default long work shows it, in a terminal or
        a notebook.
    **options
        The options of `metercast run`, such as `tz="Europe/London"` or `horizon="48h"`. `weather`
        and `sites` may be frames too. `emit` is `"last"` unless it is given, and `tz` is the zone
        of the frame's stamps, if they have one.

    Returns
    -------
    frame
        For the load, a row for each step of each forecast, with the columns `meter`, `start`,
        `timestamp`, `l1_median`, `mean`, and `q0.05` and so on for the quantiles. A path gives a
        pandas frame, and a frame its own kind. A frame with Nixtla's names also gets `unique_id`
        and `ds`, in its own types, so that the two can be joined.

    Raises
    ------
    InputError
        If the data or the options cannot be used. The message is that of the command line.
    """
    sources = as_sources(data)
    style = FrameStyle.of(data, sources)
    daily = [name for name in kinds_of(kind) if name in set(Daily)] or None
    keywords = keywords_for(RunOptions, options, tz=style.zone, emit="last", daily=daily)
    chosen = RunOptions.of(sources, **keywords)
    tables = TableCollector(kind, chosen.settings, chosen.sites is not None)
    run_job(chosen, Control(), ProgressLine(progress), [tables])
    tables.warn(style)
    return tables.frames(style)
