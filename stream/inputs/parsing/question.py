"""The refusal of a file that could mean more than one thing."""

import shlex

from metercast.stream.common.errors import InputError


class Question(InputError):
    """The message shows the evidence and the flags that settle it.

    Unlike damage, a question also puts the rows before it in doubt, so they should not be used.
    """


class Undecided(Question):
    """A question that more rows of the file could answer."""


def flag(name: str, value: object) -> str:
    """A flag and its value as they are typed in a shell."""
    text = str(value)
    return f"--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"
