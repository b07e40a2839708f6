"""`metercast backtest`"""

from typing import Annotated, Any

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.parameters import option
from metercast.stream.cli.progress_bar import ProgressBar
from metercast.stream.common.settings import Emit
from metercast.stream.job import endpoints
from metercast.stream.job.backtesting import run_backtest
from metercast.stream.job.job_options import BacktestOptions
from metercast.stream.outputs.sinks import Output


@parameters.takes(BacktestOptions, emit=Emit.DAY)
def backtest(
    context: typer.Context,
    sources: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files of readings, or -.")
    ],
    json: Annotated[bool, option("--json", None, "Print one JSON object, not tables.")] = False,
    config: parameters.Config = None,
    **keywords: Any,
) -> None:
    """Replay files and score the forecasts against simple baselines.

    Prints pinball loss, MAE and coverage for load and for the daily figures. For example:

    \b
    metercast backtest readings.csv --tz Europe/London --report report.html
    """
    chosen = BacktestOptions.of(sources, **keywords)
    endpoints.check_distinct(chosen.inputs, "-")
    done = run_backtest(chosen, context.obj, ProgressBar("Replaying"))
    if done is None:
        raise typer.Exit(context.obj.status)

    import msgspec

    from metercast.stream.backtest.score_tables import as_text

    summary, _ = done
    Output("-").write(msgspec.json.encode(summary) + b"\n" if json else as_text(summary).encode())
