import pytest

from support.normalise import HOUR, hourly, mean

_ = None


@pytest.mark.parametrize(
    ("totals", "energies", "reasons"),
    [
        ((70.1, 70.3, 70.6), (0.2, 0.3), []),
        ((70, 71, 0, 0, 75, 77), (1, _, _, _, 2), ["bad_value", "bad_value", "missing_value"]),
        ((70, 71, 99999, 75, 77), (1, _, _, 2), ["bad_value", "missing_value"]),
        ((70, 71, 0, 2, 5), (1, _, 2, 3), ["missing_value"]),
        ((70, 71, 5000, 5002, 5005), (1, _, 2, 3), ["missing_value"]),
        ((0, 812, 813, 815), (_, 1, 2), ["missing_value"]),
        ((99997, 99999, 1, 4), (2, 2, 3), []),
        ((99997, 99999, 1), (2, 2), []),
        ((1000, 3000, 5500, 7000), (2000, 2500, 1500), []),
        ((5000, 5001, 5000.9999, 5002), (1, 0, 1), []),
        ((70, 71, _, _, 71, 73), (1, 0, 0, 0, 2), []),
        ((70, 71, _, _, 75, 77), (1, _, _, _, 2), ["missing_value"]),
    ],
    ids="plain dropout spike reset replaced first rollover end large noise still gap".split(),  # noqa: SIM905
)
def test_faults(totals, energies, reasons):
    found, rejects = mean(hourly(*totals))
    assert found == hourly(*energies)
    assert [reject.reason for reject in rejects] == reasons


def test_energy_in_a_gap_is_named():
    assert "3 h, whose 4 kWh are left out" in mean(hourly(70, 71, _, _, 75, 77))[1][0].detail


def test_jitter_goes_to_the_round_time():
    assert mean([(-20, 1), (HOUR + 45, 2), (2 * HOUR - 3, 4)]) == (hourly(1, 2), [])


def test_an_overtaken_row_is_put_in_its_place_and_a_wild_one_is_refused():
    rows = hourly(*range(10, 19))
    rows[4], rows[5] = rows[5], rows[4]
    rows.insert(7, (10**9, 16.5))
    found, (reject,) = mean(rows)
    assert found == hourly(*[1] * 8)
    assert (reject.place, reject.reason) == (7, "bad_timestamp")


def test_a_total_written_on_change_holds_until_the_next():
    rows = hourly(5, 5.5, 6, _, _, 6.25, _, _, 90, 91)
    found, (reject,) = mean(rows, detected="time last_changed")
    assert found == hourly(0.5, 0.5, 0, 0, 0.25, _, _, _, 1)
    assert "83.75 kWh" in reject.detail


def test_telegrams_become_quarter_hours():
    rows = [(t, 100 + t / 900) for t in range(-300, 2000, 10)]
    assert mean(rows) == ([(0, 1), (900, 1)], [])


def test_a_dropout_of_one_register_is_a_gap_in_the_sum():
    pairs = [(10, 50), (13, 51), (16, 0), (19, 53), (22, 55)]
    rows = [(k * HOUR, pair[c], c) for k, pair in enumerate(pairs) for c in (0, 1)]
    assert mean(rows, signs=(1, -1))[0] == hourly(2, _, _, 1)


def test_daily_totals_follow_the_clock_change():
    midnights = [(177 + k) * 24 * HOUR - (2 if k < 3 else 1) * HOUR for k in range(6)]
    found, rejects = mean([(t, 10 * k + 5) for k, t in enumerate(midnights)], zone="Europe/Vienna")
    assert (found, rejects) == ([(t, 10) for t in midnights[:-1]], [])
