import pytest

from metercast.stream.common.weather import WEATHER_STALE
from metercast.stream.job.weather_log import WeatherLog
from support.command import metercast, records
from support.results import forecast, result

HEADER = "timestamp,temperature,issued_at,region\n"


def hourly(days, degrees, issued="", region=""):
    return "".join(
        f"2024-01-{day:02}T{hour:02}:00Z,{degrees + (hour + 3 * day) % 9},{issued},{region}\n"
        for day in days
        for hour in range(24)
    )


@pytest.fixture
def run(readings, tmp_path):
    def run(rows, *options):
        (path := tmp_path / "weather.csv").write_text(HEADER + rows)
        return metercast("run", readings, "--weather", path, *options)

    return run


def test_missing_and_stale_weather_are_marked_and_reported(run):
    done = run(hourly([1, 2, 3], 5, "2023-12-31T12:00Z") + "soon,1,,\n", "--emit=day")
    assert [f["weather"] for f in records(done.stdout) if f["meter"] == "a"] == [
        "ok",
        "stale",
        "missing",
    ]
    assert "stale weather: the forecast for 'a' from 2024-01-03T00:00:00Z" in done.stderr
    assert "missing in 2 forecasts, stale in 2 forecasts, of its rows 1 rejected" in done.stderr
    assert "weather.csv line 74: bad_timestamp" in done.stderr


def test_a_row_issued_after_the_start_never_changes_a_forecast(run):
    issued, known = "2024-01-03T06:10:00Z", hourly([1, 2, 3], 5, "2024-01-01T00:00Z")
    plain, revised = run(known).stdout, run(known + hourly([1, 2, 3, 4], 20, issued)).stdout
    assert plain != revised
    for kind in ("load", "peak"):
        early = [r for r in records(plain, kind) if r["start"] < issued]
        assert early
        assert early == [r for r in records(revised, kind) if r["start"] < issued]


def test_sites_give_each_meter_its_region(run, tmp_path):
    (sites := tmp_path / "sites.csv").write_text("meter,feeder,region\na,f,north\nb,f,south\n")
    done = run(hourly([4], 5, region="north") + hourly([4], 5, region="west"), "--sites", sites)
    last = {forecast["meter"]: forecast["weather"] for forecast in records(done.stdout)}
    assert last == {"a": "ok", "b": "missing"}
    assert "metercast: --weather" in done.stderr
    assert "no meter in region 'west'" in done.stderr


def test_without_weather_nothing_is_said_of_it(readings):
    done = metercast("run", readings, "--emit=day", "--country=GB")
    assert "weather" not in done.stdout + done.stderr.replace(str(readings), "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--country", "Narnia"), "--country"),
        (("--weather", "nowhere.csv"), "nowhere.csv"),
        (("--sites", "nowhere.csv"), "nowhere.csv"),
        (("--weather=-", "--sites=-"), "standard input"),
    ],
)
def test_a_bad_option_is_one_line(readings, arguments, cause):
    (message,) = metercast("run", readings, *arguments, status=2).stderr.splitlines()
    assert cause in message


def test_the_weather_is_never_overwritten(readings, tmp_path):
    (path := tmp_path / "weather.csv").write_text(text := HEADER + hourly([1], 5))
    metercast("run", readings, "--weather", path, "--out", path, status=2)
    assert path.read_text() == text


def test_an_endless_run_counts_degraded_forecasts_once_a_minute(caplog):
    caplog.set_level("INFO")
    made = result([forecast(0, 0, 1800, [[1]])], (0.5,))
    made.forecasts["weather"] = WEATHER_STALE
    now = 0
    log = WeatherLog(endless=True, clock=lambda: now)
    while now < 130:
        log.on_result(made)
        log.on_batch(0, 1)
        now += 1
    first, *later = caplog.messages
    assert "'m0' from 1970-01-01T00:00:00Z" in first
    assert later == ["stale weather in 60 more forecasts in the last minute"] * 2
