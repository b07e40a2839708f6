import json
import subprocess
import sys
from datetime import UTC, datetime

PROGRAM = """
import logging, sys
from metercast.stream.cli.terminal import SayHandler
from metercast.stream.cli.terminal import say
from metercast.stream.cli.terminal import use_json_logs

logging.getLogger("metercast").addHandler(SayHandler())
use_json_logs()
use_json_logs()
say('meter "a\\nb"')
logging.getLogger("metercast.x").warning("slow")
say("error: no such file")
print("from", "a library", file=sys.stderr)
raise ValueError("unexpected")
"""


def test_every_line_is_an_object_even_in_a_traceback():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    lines = [json.loads(line) for line in done.stderr.splitlines()]
    assert [(line["level"], line["message"]) for line in lines[:4]] == [
        ("info", 'meter "a\\nb"'),
        ("warning", "slow"),
        ("error", "no such file"),
        ("warning", "from a library"),
    ]
    assert lines[-1]["message"] == "ValueError: unexpected"
    assert all(datetime.fromisoformat(line["time"]).tzinfo == UTC for line in lines)
