"""A progress bar for long work."""

import sys
from typing import Self

from metercast.stream.job.control import Progress


class ProgressBar(Progress):
    """Draws on standard error if that is a terminal, and leaves nothing behind."""

    def __init__(self, title: str, wanted: bool = True) -> None:
        self._bar = None
        if wanted and sys.stderr is not None and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn(title),
                progress.BarColumn(bar_width=24),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}"),
                console=Console(stderr=True, soft_wrap=True),
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._task = self._bar.add_task("", total=None)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def reach(self, fraction: float) -> None:
        if self._bar:
            self._bar.update(self._task, total=1.0, completed=min(fraction, 0.99))

    def describe(self, text: str) -> None:
        if self._bar:
            self._bar.update(self._task, description=text)
