import re

import numpy as np
import pytest

from metercast.stream.simulation.feeder_sites import simulate_sites
from metercast.stream.simulation.meters import meter_names, simulate
from support.command import metercast, records


def test_the_coverage_shown_is_that_of_run_on_the_saved_readings(tmp_path):
    saved, out = tmp_path / "readings.csv", tmp_path / "out.jsonl"
    weather, sites = tmp_path / "weather.csv", tmp_path / "sites.csv"
    outputs = ["--save-readings", saved, "--save-weather", weather, "--out", out]
    shown = metercast("demo", "--meters=3", "--days=9", "--save-sites", sites, *outputs)
    inputs = [saved, "--weather", weather, "--sites", sites]
    assert f"next: metercast run {' '.join(map(str, inputs))}" in shown.stderr
    replayed = metercast("run", *inputs, "--emit=day", "--interval=30m").stdout
    assert replayed == out.read_text()
    assert {forecast["weather"] for forecast in records(replayed)} == {"ok"}

    rows = [line.split(",") for line in saved.read_text().splitlines()[1:]]
    inside = []
    for forecast in records(replayed):
        day = [forecast["meter"], forecast["start"][:10]]
        actual = [float(value) for meter, time, value in rows if [meter, time[:10]] == day]
        band = zip(
            forecast["quantiles"]["0.05"], actual, forecast["quantiles"]["0.95"], strict=False
        )
        inside += [low < value <= high for low, value, high in band]
    assert f"{len(inside):,} simulated readings" in shown.stdout
    held = float(re.search(r"90% band held ([\d.]+)%", shown.stdout)[1])
    assert held == pytest.approx(100 * np.mean(inside), abs=0.5)  # records are rounded

    day = ["sim-home-1", "2024-04-09"]
    (peak,) = (p for p in records(replayed, "peak") if [p["meter"], p["start"][:10]] == day)
    highest = max(float(value) for meter, time, value in rows if [meter, time[:10]] == day)
    said = re.search(r"peak: forecast ([\d.]+) kWh .* actual ([\d.]+)", shown.stdout).groups()
    assert list(map(float, said)) == pytest.approx([peak["quantiles"]["0.5"], highest], abs=0.01)

    table = re.findall(r"(sim-feeder-\d) .* ([\d.]+)% *(\w*)", shown.stdout)
    assert [(name, note) for name, _, note in table] == [
        ("sim-feeder-1", "alert"),
        ("sim-feeder-2", ""),
    ]
    latest = {record["feeder"]: record for record in records(replayed, "feeder")}
    for name, chance, _ in table:
        highest = 100 * latest[name]["any_overload_probability"]
        assert float(chance) == pytest.approx(highest, abs=0.06)


def test_the_view_keeps_out_of_piped_forecasts_and_suits_an_ascii_terminal():
    done = metercast("demo", "--days=2", "--out=-", env={"PYTHONIOENCODING": "ascii"})
    assert len({record["meter"] for record in records(done.stdout)}) == 12
    assert "o actual" in done.stderr


@pytest.mark.parametrize(("meters", "seed"), [(1, 0), (2, 1), (12, 2), (230, 3)])
def test_only_the_first_feeder_reaches_its_limit(meters, seed):
    sites = simulate_sites(meters, 9, seed)
    power = 2 * np.concatenate([b.value for b in simulate(meters, 10, seed)]).reshape(-1, meters)
    feeders = np.array([sites[name].feeder for name in meter_names(meters)])
    for feeder, limit in {site.feeder: site.feeder_limit_kw for site in sites.values()}.items():
        over = (power[:, feeders == feeder].sum(axis=1) > limit).mean()
        assert 0 < over < 0.15 if feeder == "sim-feeder-1" else over == 0
        assert (feeders == feeder).sum() <= 50
    assert len({(site.latitude, site.longitude) for site in sites.values()}) == meters


def test_the_seed_alone_decides_a_meter():
    def first_three(meters, seed):
        values = np.concatenate([batch.value for batch in simulate(meters, 7, seed)])
        return values.reshape(-1, meters)[:, :3]

    home, shop, solar = first_three(3, seed=1).T
    assert np.array_equal(first_three(3, seed=1), first_three(8, seed=1))
    assert not np.array_equal(first_three(3, seed=1), first_three(3, seed=2))
    assert solar.min() < 0 < home.min()
    assert shop.mean() > home.mean()
