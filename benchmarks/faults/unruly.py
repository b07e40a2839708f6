"""Meters that suffer the accidents of a live feed, again and again."""

import json
import random
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

A_DAY = 48  # intervals
MOVE_EVERY = 240  # intervals; the group must have seen one move before the next is sent

Message = bytes
# Takes the number of an interval and its message, and gives the messages to send now.
Sender = Callable[[int, Message], list[Message]]


def senders(dice: random.Random) -> Iterator[Sender]:
    """One for each kind of accident, for ever. The first sends what it is given."""
    while True:
        yield lambda number, message: [message]
        yield _uploader(list.reverse)
        yield _uploader(dice.shuffle)
        yield lambda number, message: [] if number % 300 in range(100, 126, 2) else [message]
        yield lambda number, message: [message] * (1 + (dice.random() < 0.05))
        yield _stamped_ahead(365)
        yield _stamped_ahead(10)
        yield _sometimes_hourly()


def _uploader(reorder: Callable[[list[Message]], None]) -> Sender:
    day: list[Message] = []

    def send(number: int, message: Message) -> list[Message]:
        day.append(message)
        upload = day[:] if len(day) == A_DAY else []
        del day[: len(upload)]
        reorder(upload)
        return upload

    return send


def _stamped_ahead(days: int) -> Sender:
    def send(number: int, message: Message) -> list[Message]:
        if number % 250 not in (150, 151):
            return [message]
        reading = json.loads(message)
        stamp = datetime.fromisoformat(reading["timestamp"]) + timedelta(days=days)
        return [json.dumps(reading | {"timestamp": stamp.isoformat()}).encode()]

    return send


def _sometimes_hourly() -> Sender:
    first_half: list[dict] = []

    def send(number: int, message: Message) -> list[Message]:
        if number % 600 < 400:
            return [message]
        reading = json.loads(message)
        if not first_half:
            first_half.append(reading)
            return []
        hour = first_half.pop()
        return [json.dumps(hour | {"value": hour["value"] + reading["value"]}).encode()]

    return send
