import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import metercast
from support import command

ZONE = "Europe/London"


def test_learning_in_pieces_gives_the_forecast_of_the_whole(frame):
    fleet = metercast.Fleet(tz=ZONE).learn(frame[:301])
    assert len(fleet.forecast("3h")) == 2 * 3
    fleet.learn(frame[301:])
    for kind in ("load", "peak"):
        assert_frame_equal(fleet.forecast(kind=kind), metercast.forecast(frame, tz=ZONE, kind=kind))
    assert fleet.meters == ["1", "22"]


def test_the_command_line_and_python_continue_each_others_state(frame, tmp_path):
    state, middle = tmp_path / "state", tmp_path / "middle.csv"
    metercast.Fleet(tz=ZONE, country="GB").learn(frame[:200]).save(state)
    frame[200:400].to_csv(middle, index=False)
    command.metercast("run", middle, "--state", state, "--tz", ZONE, "--country=GB", "--emit=last")
    fleet = metercast.Fleet.load(state).learn(frame[400:])
    expected = metercast.forecast(frame, tz=ZONE, country="GB")
    assert_frame_equal(fleet.forecast(), expected)
    fleet.save(state)
    assert metercast.Fleet.load(state).forecast()["mean"].equals(expected["mean"])
    with pytest.raises(metercast.InputError, match="was made with --tz Europe/London"):
        metercast.Fleet.load(state, tz="UTC")


def test_weather_may_come_with_each_call(frame):
    stamps = pd.date_range("2024-03-22", "2024-04-05", freq="h", tz="UTC")
    weather = pd.DataFrame({"timestamp": stamps, "temperature": stamps.day * 7 % 11})
    past = weather.timestamp < "2024-04-03"
    fleet = metercast.Fleet().learn(frame, weather=weather[past])
    expected = metercast.forecast(frame, weather=weather)
    assert_frame_equal(fleet.forecast(weather=weather[~past]), expected)


def test_rows_that_come_again_are_rejects(frame):
    fleet = metercast.Fleet().learn(frame)
    with pytest.warns(metercast.RejectedRowsWarning, match="2 duplicate"):
        fleet.learn(frame[-2:])
    assert fleet.rejects.reason.tolist() == ["duplicate"] * 2


def test_a_register_loses_no_interval_between_calls_or_through_a_folder(frame, tmp_path):
    totals = frame.assign(value=frame.groupby("meter").value.cumsum())
    fleet = metercast.Fleet(values="register").learn(totals[:200]).learn(totals[200:400])
    fleet.save(tmp_path)
    fleet = metercast.Fleet.load(tmp_path, values="register").learn(totals[400:])
    assert_frame_equal(fleet.forecast(), metercast.forecast(totals, values="register"))


@pytest.mark.parametrize("step", ["30min", "1h"])
@pytest.mark.parametrize("form", ["typed", "text", "json"])
def test_the_repeated_autumn_hour_may_come_row_by_row(step, form, tmp_path):
    stamps = pd.date_range("2024-10-26 22:00", "2024-10-27 03:00", freq=step, tz=ZONE)
    frame = pd.DataFrame({"meter": "m", "timestamp": stamps.tz_localize(None), "value": 1.5})
    fleet = metercast.Fleet(tz=ZONE).learn(frame[:2])
    for at in range(2, len(frame)):
        row = frame[at : at + 1].astype({} if form == "typed" else {"timestamp": str})
        if form == "json":
            row.to_json(row := tmp_path / "row.jsonl", orient="records", lines=True)
        assert fleet.learn(row).forecast(1)["timestamp"][0] == stamps[at] + pd.Timedelta(step)
    assert not fleet._open_hours, "a later call may repeat the whole hour"
