"""A program written against a release keeps working. A release's list is never made again."""

from pathlib import Path

from support.command import COMMAND
from support.surface import surface


def test_every_released_flag_field_route_and_metric_is_still_there(tmp_path):
    releases = list(Path(__file__).parent.glob("*.txt"))
    promised = {line for release in releases for line in release.read_text().splitlines()}
    assert promised
    assert sorted(promised - surface(COMMAND, tmp_path)) == []
