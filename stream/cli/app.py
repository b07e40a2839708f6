"""The commands, gathered under one name."""

from typing import Annotated

import typer

from metercast.stream.cli.commands.backtest import backtest
from metercast.stream.cli.commands.compile import compile_code
from metercast.stream.cli.commands.convert import convert
from metercast.stream.cli.commands.demo import demo
from metercast.stream.cli.commands.feed import feed
from metercast.stream.cli.commands.run import run
from metercast.stream.cli.commands.state import state
from metercast.stream.cli.commands.view import view
from metercast.stream.cli.config import known_keywords

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help and errors: quicker, and readable in a log
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (run, backtest, convert, demo, feed, view):
    app.command()(command)
app.command("compile")(compile_code)
app.add_typer(state, name="state")


def config_keywords() -> set[str]:
    """The keys that a `--config` file may have."""
    return known_keywords(typer.main.get_command(app))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"metercast {version('metercast')}")
        raise typer.Exit


@app.callback()
def metercast(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Streaming probabilistic load forecasts for smart meters. Start with `metercast demo`.

    Every option of a command can also come from a variable (--stop-at-end from
    METERCAST_STOP_AT_END) or from a TOML file given with --config.
    """
