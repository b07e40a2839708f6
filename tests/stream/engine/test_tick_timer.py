"""A tick comes only when the source has caught up."""

import threading
import time
from dataclasses import replace

from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.pipeline import Pipeline
from metercast.stream.engine.tick_timer import TickTimer
from support.engine import DAY, MONDAY, batch, series

NOW = MONDAY + 100 * DAY


def ticks(batches, deadline=20):
    """The seconds at which ticks come, when the batches come a second apart."""
    clock = iter(range(NOW, NOW + len(batches)))
    timer = TickTimer(deadline, lambda: next(clock))
    return [tick - NOW for tick in map(timer.tick_after, batches) if tick]


def test_a_quiet_pipe_ticks_once_its_sender_has_had_time_to_begin():
    assert ticks([batch([])] * 13) == [10, 11, 12]


def test_a_backlog_with_pauses_gives_no_tick_until_it_is_over():
    days = [batch(series([1] * 48, start=MONDAY + day * DAY)) for day in range(5)]
    assert ticks([each for day in days for each in (day, *[batch([])] * 8)]) == []
    assert ticks([*days, *[batch([])] * 11]) == [14, 15]


def test_a_steady_trickle_ticks_but_a_full_pipe_does_not():
    assert ticks([batch([(f"m{k}", NOW - 1800, 1) for k in range(9)])] * 12) == [10, 11]
    assert ticks([batch([(f"m{k}", NOW - 1800, 1) for k in range(900)])] * 12) == []


def test_a_topic_ticks_at_the_time_up_to_which_it_has_been_read():
    times = [0] * 20 + [NOW + 15.5, 0, NOW + 15.7, NOW + 22]
    assert ticks([replace(batch([]), caught_up_at=lambda t=t: t) for t in times]) == [15, 22]


class Collected(list):
    write = list.append

    def flush(self):
        pass


def test_only_a_live_pipeline_ticks():
    now = int(time.time())
    rows = series([1] * 5, start=now // DAY * DAY - DAY)
    caught_up = replace(batch([]), caught_up_at=lambda: now + 3600)
    for live in (False, True):
        engine, sink = Engine(Settings(Emit.DAY, deadline=1)), Collected()
        Pipeline(engine, sink, live=live).run([batch(rows), caught_up], threading.Event())
        assert any(len(result.forecasts) for result in sink) == live
