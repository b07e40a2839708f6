"""Options, each declared once, as a field of a dataclass.

The command line, the `--config` file, the Python keywords and the manual are all derived from these
declarations. A field that holds another such dataclass adds that one's options. Two fields with the
same keyword, such as `tz`, are one option. This module is light to import, to keep `--help` quick.
"""

import difflib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import timedelta
from enum import StrEnum
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

from metercast.stream.common.errors import InputError

Group = TypeVar("Group")


@dataclass(frozen=True)
class Option:
    """How a user sets one field."""

    metavar: str | None
    help: str
    keyword: str = ""  # in Python; the field's own name unless it is given
    parse: Callable[[str], Any] | None = None  # turns the text of a flag into the field's value
    least: int | None = None
    most: int | None = None
    default: Any = None  # as a user would give it
    type: Any = str  # of the field, without its `| None`

    @property
    def flag(self) -> str:
        return "--" + self.keyword.replace("_", "-")

    @property
    def is_repeatable(self) -> bool:
        return self.parse is None and get_origin(self.type) is tuple

    def value_of(self, given: Any) -> Any:
        """The field's value for what the user gave, as text or as a Python object."""
        if self.parse:
            return self.parse(_as_text(given))
        if self.is_repeatable and isinstance(given, Mapping):
            return tuple(f"{key}={_as_text(value)}" for key, value in given.items())
        if self.is_repeatable:
            return tuple(map(_as_text, given if _is_list(given) else [given]))
        if issubclass(self.type, StrEnum):
            choices = {choice.lower(): choice for choice in self.type}
            if _as_text(given).lower() not in choices:
                raise InputError(f"{self.flag} takes {' or '.join(self.type)}, not {given!r}")
            return choices[_as_text(given).lower()]
        if self.type is str:
            return _as_text(given)
        return self._number(given)

    def _number(self, given: Any) -> Any:
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[self.type]
        if not isinstance(given, Real if self.type is float else Integral):
            raise InputError(f"{self.flag} takes {wanted}, not {given!r}")
        number = self.type(given)
        if self.least is not None and number < self.least:
            raise InputError(f"{self.flag} must be at least {self.least}, not {given}")
        if self.most is not None and number > self.most:
            raise InputError(f"{self.flag} must be at most {self.most}, not {given}")
        return number


def option(value: Any, metavar: str | None, help: str, **details: Any) -> Any:
    """Declare a dataclass field, whose default is `value`, to be an option.

    A field is text, a number, a bool, a `StrEnum`, or a tuple of texts for a repeatable flag. Any
    other type needs `parse`. Its default is then shown to the user only if `default` spells it.
    """
    if "parse" not in details:
        details.setdefault("default", None if value == () else value)
    return field(default=value, metadata={"option": Option(metavar, help, **details)})


def options_of(group: type) -> dict[str, Option]:
    """The options of a dataclass and of those nested in it, by keyword, in their order."""
    found: dict[str, Option] = {}
    for member in fields(group):
        if own := _declared(member):
            found.setdefault(own.keyword, own)
        elif _is_group(member.type):
            found |= {k: v for k, v in options_of(member.type).items() if k not in found}  # type: ignore[arg-type]
    return found


def from_keywords(group: type[Group], keywords: Mapping[str, Any], **others: Any) -> Group:
    """Make a dataclass from what the user gave. None leaves an option at its default.

    `others` are the values of fields that are not options.
    """
    known = options_of(group)
    if unknown := [keyword for keyword in keywords if keyword not in known]:
        close = difflib.get_close_matches(unknown[0], known, n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise InputError(f"unknown option {unknown[0]!r}{hint}")
    return _build(group, keywords, others)


def _build(group: Any, keywords: Mapping[str, Any], values: dict[str, Any]) -> Any:
    for member in fields(group):
        if own := _declared(member):
            if (given := keywords.get(own.keyword)) is not None:
                values[member.name] = own.value_of(given)
        elif _is_group(member.type):
            values[member.name] = _build(member.type, keywords, {})
    return group(**values)


def _declared(member: Any) -> Option | None:
    if "option" not in member.metadata:
        return None
    own, kind = member.metadata["option"], member.type
    if isinstance(kind, UnionType):
        kind = next(each for each in get_args(kind) if each is not NoneType)
    return replace(own, keyword=own.keyword or member.name, type=kind)


def _is_group(kind: Any) -> bool:
    return isinstance(kind, type) and is_dataclass(kind) and bool(options_of(kind))


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes)


def _as_text(given: Any) -> str:
    """A Python object as it would be typed after a flag."""
    if isinstance(given, str):
        return given
    if isinstance(given, timedelta):
        return f"{round(given.total_seconds())}s"
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    return ",".join(map(_as_text, given)) if _is_list(given) else str(given)
