"""`metercast state`"""

import json
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from metercast.stream.cli import parameters
from metercast.stream.cli.parameters import option
from metercast.stream.cli.terminal import say
from metercast.stream.common.errors import InputError
from metercast.stream.kafka.url import KafkaUrl, is_kafka
from metercast.stream.outputs.sinks import Output

if TYPE_CHECKING:
    from metercast.stream.state.snapshot import StoredMeter

state = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="List, show or forget the meters in stored state.",
)

_PLACE = "A state folder, or the workers' kafka://host:port/readings-topic with --group."
Words = Annotated[list[str], typer.Argument(metavar="[PLACE] METER", help=f"PLACE: {_PLACE}")]
Folder = Annotated[str | None, option("--state", "DIR", "The folder, if PLACE is not given.")]
Group = Annotated[str | None, option("--group", "NAME", "The workers' consumer group.")]
Topic = Annotated[str | None, option("--state-topic", "TOPIC", "As given to the workers.")]
Json = Annotated[bool, option("--json", None, "Print JSON instead of text.")]


@state.command("list")
def list_meters(
    place: Annotated[str | None, typer.Argument(metavar="[PLACE]", help=_PLACE)] = None,
    folder: Folder = None,
    group: Group = None,
    state_topic: Topic = None,
    as_json: Json = False,
    config: parameters.Config = None,
) -> None:
    """List the stored meters."""
    place = _place(place, folder)
    from metercast.stream.cli.state_view import outline, table

    rows = sorted(map(outline, _meters(place, group, state_topic)), key=lambda row: row["meter"])
    if as_json:
        _print(json.dumps(rows))
    elif rows:
        _print(table([list(rows[0]), *(list(row.values()) for row in rows)]))
    else:
        say(f"no meters in {place}")


@state.command()
def show(
    words: Words,
    folder: Folder = None,
    group: Group = None,
    state_topic: Topic = None,
    as_json: Json = False,
    config: parameters.Config = None,
) -> None:
    """Show what is stored about one meter."""
    place, name = _place_and_meter(words, folder)
    from metercast.stream.cli.state_view import details, table

    found = [details(meter) for meter in _meters(place, group, state_topic) if meter.name == name]
    if not found:
        raise _unknown(place, name)
    _print(json.dumps(found[0]) if as_json else table([list(pair) for pair in found[0].items()]))


@state.command()
def forget(
    words: Words,
    folder: Folder = None,
    group: Group = None,
    state_topic: Topic = None,
    as_json: Json = False,
    config: parameters.Config = None,
) -> None:
    """Erase one meter's readings and model from the state."""
    place, name = _place_and_meter(words, folder)
    if is_kafka(place):
        from metercast.stream.kafka.worker import group_admin as topic

        held = topic.forget_meter(KafkaUrl.parse(place), _required(group), name, state_topic)
    else:
        from metercast.stream.state.folder_admin import forget_meter

        held = forget_meter(place, name)
    if not held:
        raise _unknown(place, name)
    if as_json:
        _print(json.dumps({"meter": name, "forgotten": True}))
    say(f"forgot meter {name!r}; its rows in inputs and outputs are not touched")


def _place(place: str | None, folder: str | None) -> str:
    if chosen := place or folder:
        return str(KafkaUrl.parse(chosen)) if is_kafka(chosen) else chosen
    raise InputError("name a state folder, or kafka://host:port/topic and --group")


def _place_and_meter(words: list[str], folder: str | None) -> tuple[str, str]:
    if len(words) > 2 or (len(words) == 1 and not folder):
        raise InputError("give a state folder or a Kafka URL, and then one meter")
    return _place(words[0] if len(words) == 2 else None, folder), words[-1]


def _required(group: str | None) -> str:
    if not group:
        raise InputError("state on Kafka belongs to a consumer group; name it with --group")
    return group


def _meters(place: str, group: str | None, state_topic: str | None) -> Iterator["StoredMeter"]:
    from metercast.stream.state.format import DamagedState
    from metercast.stream.state.snapshot import inspect_meter

    if is_kafka(place):
        from metercast.stream.kafka.worker import group_admin as topic

        blobs = topic.stored_meters(KafkaUrl.parse(place), _required(group), state_topic)
    else:
        from metercast.stream.state.folder_admin import stored_meters

        blobs = stored_meters(place)
    try:
        yield from map(inspect_meter, blobs)
    except DamagedState as error:
        raise InputError(f"cannot use the state in {place}: {error}") from None


def _unknown(place: str, name: str) -> InputError:
    return InputError(f"no meter {name!r} in {place}; `metercast state list` has the names")


def _print(text: str) -> None:
    with closing(Output("-")) as output:
        output.write(f"{text}\n".encode())
