"""`metercast compile`"""

import time
from typing import Annotated

import typer

from metercast.stream.cli.terminal import say
from metercast.stream.job.control import Progress
from metercast.stream.job.precompile import Part, compile_part


def compile_code(
    parts: Annotated[
        list[Part] | None,
        typer.Argument(metavar="[PART]...", help=f"Any of {', '.join(Part)}. Default: all."),
    ] = None,
) -> None:
    """Compile now, so that no later run waits for it.

    Use it when you build an image or set up CI. The compiled code suits this machine's kind of
    processor, and NUMBA_CACHE_DIR says where it is kept.
    """
    from metercast.stream.job.compilation import announce_compilation

    chosen = parts or list(Part)
    for number, part in enumerate(chosen, 1):
        started = time.monotonic()
        with announce_compilation(Progress()):
            compile_part(part)
        say(f"{number} of {len(chosen)}: {part} is ready, in {time.monotonic() - started:.1f} s")
