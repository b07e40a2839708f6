"""A weather topic on a real broker."""

import json
import time
from contextlib import closing

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather
from support.broker import create, publish
from support.command import HEADER, PATIENCE, metercast, records, rows

pytestmark = pytest.mark.kafka


def messages(hours):
    stamps = {hour: f"2024-01-{1 + hour // 24:02}T{hour % 24:02}:00Z" for hour in hours}
    return [json.dumps({"timestamp": s, "temperature": h % 17}).encode() for h, s in stamps.items()]


def test_a_topic_is_read_to_its_end_and_then_followed(url, client, monkeypatch):
    monkeypatch.setenv("METERCAST_KAFKA_CLIENT", client)
    create(url, partitions=2)
    publish(url, [*messages(range(10)), b"{not json", None])
    rejects = []
    weather = open_weather(str(url), {}, ReadOptions("UTC"), rejects.extend)
    assert len(weather.table) == 10
    assert [(r.place, r.reason) for r in rejects] == [(10, "malformed")]

    publish(url, messages(range(10, 15)), partition=1)
    publish(url, messages(range(15, 20)), partition=0)
    deadline = time.monotonic() + PATIENCE
    with closing(weather):
        while len(weather.table) < 20 and time.monotonic() < deadline:
            weather.catch_up()
            time.sleep(0.05)
    assert weather.table["value"].tolist() == [hour % 17 for hour in range(20)]
    assert len(rejects) == 1  # nothing was read twice


def test_a_topic_must_exist_and_may_be_empty(url):
    with pytest.raises(InputError, match="does not exist"):
        open_weather(str(url), {}, ReadOptions("UTC"), print)
    create(url)
    with closing(open_weather(str(url), {}, ReadOptions("UTC"), print)) as weather:
        assert (weather.given, len(weather.table)) == (True, 0)


def test_run_gives_the_forecasts_of_the_same_weather_in_a_file(url, tmp_path):
    values, file = messages(range(6 * 24)), tmp_path / "weather.jsonl"
    file.write_bytes(b"\n".join(values))
    create(url, partitions=2)
    publish(url, values[::2], partition=0)
    publish(url, values[1::2], partition=1)
    from_topic, from_file = (
        metercast("run", "-", "--weather", source, input=HEADER + rows(4 * 48)).stdout
        for source in (url, file)
    )
    assert from_topic == from_file
    assert {forecast["weather"] for forecast in records(from_topic)} == {"ok"}
