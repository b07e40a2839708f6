import json
import subprocess
import sys
from datetime import timedelta

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import metercast
from support import command

ZONE = "Europe/London"
QUANTILES = ["q0.05", "q0.1", "q0.25", "q0.5", "q0.75", "q0.9", "q0.95"]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, metercast; print(*{'numpy', 'pandas', 'typer'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_numbers_are_those_of_the_command_line(frame, file):
    flags = ["--tz", ZONE, "--emit=day", "--daily=peak,energy"]
    text = command.metercast("run", file, *flags).stdout
    tables = metercast.forecast(frame, tz=ZONE, emit="day", kind=["load", "energy"])
    load, records = tables["load"], command.records(text)
    assert list(load) == ["meter", "start", "timestamp", "l1_median", "mean", *QUANTILES]
    for column in ("l1_median", "mean"):
        assert load[column].tolist() == [value for each in records for value in each[column]]
    assert load["q0.9"].tolist() == [v for each in records for v in each["quantiles"]["0.9"]]
    assert load.start[::24].tolist() == [pd.Timestamp(each["start"]) for each in records]
    assert (load.timestamp - load.start).tolist()[:24] == [timedelta(hours=k) for k in range(24)]
    energy = command.records(text, "energy")
    assert tables["energy"]["q0.5"].tolist() == [each["quantiles"]["0.5"] for each in energy] != []


@pytest.mark.parametrize(
    ("convert", "kind"),
    [
        (pl.from_pandas, pl.DataFrame),
        (lambda f: pl.from_pandas(f).lazy(), pl.DataFrame),
        (pa.Table.from_pandas, pa.Table),
        (lambda f: f.set_index("timestamp"), pd.DataFrame),
    ],
    ids=["polars", "lazy", "arrow", "index"],
)
def test_a_frame_gets_its_own_kind_back(frame, file, convert, kind):
    got = metercast.forecast(convert(frame), horizon=timedelta(hours=3), quantiles=[0.5])
    assert isinstance(got, kind)
    expected = metercast.forecast(file, horizon=3, quantiles="0.5")
    assert pa.table(got).to_pylist() == pa.table(expected).to_pylist()
    assert len(expected) == 2 * 3


def test_nixtlas_keys_come_back_in_their_own_types(frame):
    local = frame.timestamp.dt.tz_convert(ZONE).dt.tz_localize(None)
    theirs = pd.DataFrame({"unique_id": frame.meter.astype(int), "ds": local, "y": frame.value})
    past = theirs.ds < "2024-04-02"
    got = metercast.forecast(theirs[past], tz=ZONE)
    assert len(got.merge(theirs, on=["unique_id", "ds"])) == len(got) == 48
    assert got["mean"].tolist() == metercast.forecast(frame[past], tz=ZONE)["mean"].tolist()


def test_the_zone_of_the_stamps_is_the_default(frame):
    zoned = frame.assign(timestamp=frame.timestamp.dt.tz_convert(ZONE))
    assert_frame_equal(metercast.forecast(zoned), metercast.forecast(frame, tz=ZONE))


def test_weather_and_sites_may_be_frames(frame, tmp_path):
    stamps = pd.date_range("2024-03-22", "2024-04-05", freq="h", tz="UTC")
    weather = pd.DataFrame({"timestamp": stamps, "temperature": stamps.day * 7 % 11})
    sites = pd.DataFrame({"meter": ["1", "22"], "feeder": "f", "feeder_limit_kw": 400})
    weather.to_csv(tmp_path / "w.csv", index=False)
    sites.to_csv(tmp_path / "s.csv", index=False)
    kinds = ["load", "feeder"]
    got = metercast.forecast(frame, weather=weather, sites=pl.from_pandas(sites), kind=kinds)
    files = metercast.forecast(
        frame, weather=tmp_path / "w.csv", sites=tmp_path / "s.csv", kind=kinds
    )
    for kind in kinds:
        assert_frame_equal(got[kind], files[kind])
    assert not got["load"].equals(metercast.forecast(frame))
    assert got["feeder"].overload_probability.between(0, 1).sum() == 24


def test_a_rejected_row_gives_a_warning_at_the_call(frame):
    faulty = frame.astype({"value": object})
    faulty.loc[4, "value"] = "much"
    with pytest.warns(metercast.RejectedRowsWarning, match="1 rejected.*data row 5") as caught:
        rejects = metercast.forecast(faulty, kind="reject")
    assert caught[0].filename == __file__
    assert rejects[["place", "reason"]].values.tolist() == [[5, "bad_value"]]
    assert_frame_equal(caught[0].message.rejects, rejects)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizn": 3}, "did you mean 'horizon'"),
        ({"tz": "Mars"}, "--tz takes an IANA zone"),
        ({"emit": "often"}, "--emit takes reading or day or last"),
        ({"threads": "2"}, "--threads takes a whole number"),
        ({"kind": "peaks"}, "kind takes load, peak"),
        ({"kind": "feeder"}, "needs sites"),
        ({"weather": 3}, "weather must be a path"),
    ],
)
def test_a_mistake_is_an_exception(frame, options, message):
    with pytest.raises(metercast.InputError, match=message):
        metercast.forecast(frame, **options)


def test_read_takes_a_config_file(frame, file, tmp_path):
    (config := tmp_path / "site.toml").write_text('unit = "Wh"\ntz = "Asia/Tokyo"\nrate = 3\n')
    got = metercast.read(file, config=config, tz=ZONE)
    assert str(got.timestamp.dt.tz) == ZONE
    assert got.value.tolist() == pytest.approx((frame.value / 1000).tolist())


def test_a_backtest_has_the_scores_of_the_command_and_a_report(frame, file):
    printed = json.loads(command.metercast("backtest", file, "--json").stdout)
    done = metercast.backtest(frame)
    assert done.to_dict() == printed | {"sources": ["data"]}
    assert done.scores.ratio[0] == printed["load"]["methods"]["metercast"]["ratio"]
    assert set(done.by_meter.meter) == {"1", "22"}
    assert "Last 28 days" in repr(done)
    assert done._repr_html_().count("&lt;svg") == done.html.count("<svg") > 0


def test_a_backtest_compares_the_models(frame):
    both = metercast.backtest(frame, compare="kernel").to_dict()["load"]["methods"]
    alone = metercast.backtest(frame, model="kernel").to_dict()["load"]["methods"]
    assert both["kernel"] == alone["metercast"] != both["metercast"]


def test_a_plot_shows_the_latest_forecast_of_a_meter(frame):
    forecasts = metercast.forecast(frame, emit="day")
    axes = metercast.plot(forecasts, frame, meter=22, ax=Figure().add_subplot())
    lines = {line.get_label(): line.get_ydata().tolist() for line in axes.lines}
    assert lines["Median"] == forecasts[forecasts.meter == "22"]["q0.5"].tolist()[-24:]
    assert lines["Actual"][-1] == frame.value.iloc[-1]
    with pytest.raises(metercast.InputError, match="no meter named '3'"):
        metercast.plot(forecasts, meter=3)


def test_progress_is_shown_on_request_and_then_cleared(frame, capsys):
    metercast.forecast(frame)
    assert capsys.readouterr().err == ""
    metercast.forecast(frame, progress=True)
    first, *_, cleared, end = capsys.readouterr().err.split("\r")[1:]
    assert (first[:11], cleared.strip(), end) == ("metercast: ", "", "")
