import logging

import pytest

from metercast.stream.cli.terminal import SayHandler
from metercast.stream.common.readings import Origin, Reason, Reject
from metercast.stream.job.reject_log import PERIOD_SECONDS, SHOWN_PER_REASON, RejectLog


@pytest.fixture(autouse=True)
def _logs_go_to_the_terminal(monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(logging.getLogger("metercast"), "handlers", [SayHandler()])


def rejects(number, reason=Reason.LATE, detail="too old"):
    return [Reject(Origin("a.csv"), line, reason, detail) for line in range(number)]


def test_a_flood_does_not_hide_another_reason(capsys):
    log = RejectLog()
    log.add(rejects(1000) + rejects(1, Reason.BAD_VALUE))
    shown = capsys.readouterr().err
    assert (shown.count(": late: "), shown.count(": bad_value: ")) == (SHOWN_PER_REASON, 1)
    assert log.summary() == "1,001 rejected (1,000 late, 1 bad_value)"


def test_an_endless_stream_reports_again_after_a_while(capsys):
    now = 0
    log = RejectLog(endless=True, clock=lambda: now)
    log.add(rejects(SHOWN_PER_REASON + 1))
    capsys.readouterr()
    log.add(rejects(19))
    assert capsys.readouterr().err == ""
    now = PERIOD_SECONDS
    log.add(rejects(1))
    counted, shown = capsys.readouterr().err.splitlines()
    assert "20 more late rejects" in counted
    assert "a.csv line 0: late" in shown


def test_control_characters_are_escaped(capsys):
    RejectLog().add(rejects(1, detail="Zoë\x1b[2J\n\u202e"))
    assert capsys.readouterr().err.endswith("Zoë\\x1b[2J\\n\\u202e\n")
