"""The options of a worker."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import option
from metercast.stream.common.settings import parse_duration
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.url import KafkaUrl

if TYPE_CHECKING:
    from metercast.stream.common.sites import Site

SNAPSHOT_SECONDS = 300.0
SESSION_VARIABLE = "METERCAST_SESSION_SECONDS"
TRANSACTION_VARIABLE = "METERCAST_TRANSACTION_SECONDS"


@dataclass(frozen=True)
class GroupOptions:
    """The flags of a worker. All but `name` are also fields of `WorkerOptions`."""

    name: str | None = option(
        None,
        "NAME",
        "Work from topic to topic in this consumer group, with state.",
        keyword="group",
    )
    state_topic: str | None = option(None, "TOPIC", "Where the group keeps its state.")
    carry_over: str | None = option(
        None, "TOPIC", "If the input got more partitions or was made anew: the former state topic."
    )
    dead_letters: str | None = option(None, "TOPIC", "Where the group puts rejected messages.")
    worker_id: str | None = option(None, "NAME", "This worker's own name in the group.")
    snapshot_every: float | None = option(
        None,
        "DURATION",
        "The least time between two writes of a meter's model (5m).",
        parse=partial(parse_duration, option="--snapshot-every"),
    )

    def __post_init__(self) -> None:
        if self.name is None and self.given:
            flag = next(iter(self.given)).replace("_", "-")
            raise InputError(f"--{flag} is for a worker; add --group NAME")
        if self.name is not None and not self.name.strip():
            raise InputError("--group needs a name")

    @property
    def given(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key != "name" and value is not None
        }


@dataclass(frozen=True)
class WorkerOptions:
    source: KafkaUrl
    out: KafkaUrl
    group: str
    state_topic: str | None = None
    dead_letters: str | None = None
    worker_id: str | None = None  # lets a restarted worker take its predecessor's place at once
    snapshot_every: float | None = None  # seconds
    carry_over: str | None = None  # the state topic from before the input was changed
    stop_at_end: bool = False
    reading: ReadOptions = field(default_factory=ReadOptions)
    sites: Mapping[str, "Site"] = field(default_factory=dict)
    memory: int | None = None  # bytes for the models of all its partitions; None sets no limit

    def __post_init__(self) -> None:
        if not set(self.source.servers) & set(self.out.servers):
            raise InputError(
                "with --group, the source and --out must name the same broker: "
                "a transaction cannot span clusters"
            )
        _check_name("--group", self.group)
        if self.worker_id is not None:
            _check_name("--worker-id", self.worker_id)
        _check_name("--state-topic", self.state)
        _check_name("--dead-letters", self.rejected)
        if len({self.source.topic, self.out.topic, self.state, self.rejected}) < 4:
            raise InputError("the source, --out, --state-topic and --dead-letters must all differ")
        if self.carry_over == self.state:
            raise InputError(
                "--carry-over names the former state topic, so give a new --state-topic"
            )
        if not self.snapshot_seconds > 0:
            raise InputError("--snapshot-every must be longer than 0 s")

    @property
    def state(self) -> str:
        return state_topic_of(self.group, self.state_topic)

    @property
    def directory(self) -> str:
        return f"{self.state}-meters"

    @property
    def rejected(self) -> str:
        return self.dead_letters or f"{self.group}-dead-letters"

    @property
    def snapshot_seconds(self) -> float:
        return SNAPSHOT_SECONDS if self.snapshot_every is None else self.snapshot_every


def state_topic_of(group: str, named: str | None) -> str:
    return named or f"{group}-state"


def session_seconds() -> float:
    """Return how long a silent worker keeps its partitions."""
    return _seconds(SESSION_VARIABLE, 30)


def transaction_seconds() -> float:
    """Return how long a silent worker's open transaction holds up readers."""
    return _seconds(TRANSACTION_VARIABLE, 30)


def _seconds(variable: str, default: float) -> float:
    try:
        seconds = float(os.environ.get(variable) or default)
    except ValueError:
        seconds = math.nan
    if not 1 <= seconds <= 300:
        raise InputError(f"{variable} must be from 1 to 300, not {os.environ[variable]!r}")
    return seconds


def _check_name(option: str, name: str) -> None:
    plain = name.isascii() and all(letter.isalnum() or letter in "._-" for letter in name)
    if not plain or not name.strip(".") or len(name) > 249:
        raise InputError(f"{option} takes up to 249 letters, digits, '.', '_' and '-': {name!r}")
