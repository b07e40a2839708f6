"""Files as they arrive, through the commands in this process."""

import csv
import json

import pytest

from metercast.stream.cli.app import app
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.common.errors import InputError
from support.cases import check_cases
from support.command import HEADER, metercast, records, rows

ZONES = {"fluvius": "Europe/Brussels", "homewizard": "Europe/Amsterdam"}
KNOWN_FAULTS = {
    "building_named_production.csv",
    "camel_case_mwh.csv",
    "camel_case_two_directions.csv",
    "dash_under_header.csv",
    "end_without_last_midnight.csv",
    "heating_fuel_of_home.csv",
    "long_weekday_name.csv",
    "megawatts_in_a_sentence.csv",
    "no_header_constant_numbers.csv",
    "plan_of_customer.csv",
    "second_register_for_one_meter.csv",
    "subtract_negative_export.csv",
    "titles_above_kinds_and_units.csv",
    "unit_among_words.csv",
    "vacant_home.csv",
    "weather_words_not_channels.csv",
    "wide_german_names.csv",
    "zone_name_and_offset.json",
}


@pytest.fixture
def command(capfd):
    def command(*arguments):
        app([str(each) for each in arguments], obj=Shutdown(), standalone_mode=False)
        return capfd.readouterr().out

    return command


def test_the_collected_cases(command, shared_data):
    folder = shared_data / "inputs"

    def check(case):
        arguments = ["convert", folder / case["file"], *case["flags"]]
        if "error_mentions" in case:
            with pytest.raises(InputError, match=case["error_mentions"]):
                command(*arguments)
        else:
            table = csv.DictReader(command(*arguments).splitlines())
            found = [[row["meter"], row["timestamp"], float(row["value"])] for row in table]
            found = [row[-len(case["readings"][0]) :] for row in found]
            assert found == case["readings"], case["file"]

    check_cases(folder, check, KNOWN_FAULTS)


def test_real_exports_are_forecast(command, shared_data):
    for path in sorted((shared_data / "exports").glob("*.[cx]*")):
        zone = ZONES.get(path.name.split("_")[0], "UTC")
        assert records(command("run", path, "--tz", zone, "--emit", "last")), path.name


@pytest.mark.parametrize("name", ["convert", "run", "backtest"])
def test_every_reject_is_written(command, tmp_path, name):
    source, kept = tmp_path / "readings.csv", tmp_path / "rejects.jsonl"
    source.write_text(HEADER + rows(48 * 9) + "a,2024-02-01T00:00:00Z,much\n" * 8)
    command(name, source, "--rejects", kept, *(["--emit", "last"] if name == "run" else []))
    written = [json.loads(line) for line in kept.read_text().splitlines()]
    assert [each["place"] for each in written] == list(range(866, 874))
    assert {(each["reason"], each["text"]) for each in written} == {
        ("bad_value", "a,2024-02-01T00:00:00Z,much")
    }


def test_rejects_do_not_overwrite_the_input(command, readings):
    with pytest.raises(InputError, match="--rejects is also"):
        command("convert", readings, "--rejects", readings)
    assert readings.read_text().startswith(HEADER)


def test_a_unit_applies_to_json(command, tmp_path):
    source = tmp_path / "watts.jsonl"
    source.write_text('{"meter": "m", "timestamp": "2024-05-01T00:00:00Z", "value": 700}\n')
    assert command("convert", source, "--unit", "W", "--interval", "30m").endswith("Z,0.35\n")


def test_state_takes_the_new_rows_of_a_file_that_grows_out_of_order(command, tmp_path):
    source, lines = tmp_path / "grows.csv", rows(60).splitlines(keepends=True)
    source.write_text(HEADER + "".join(lines[:100]))
    first = command("run", source, "--state", tmp_path / "state")
    source.write_text(HEADER + "".join(lines[:100] + lines[60:]))
    second = command("run", source, "--state", tmp_path / "state")
    assert first + second == command("run", source)


def test_a_lone_total_converts_to_no_interval_and_cannot_be_forecast(command, tmp_path):
    source = tmp_path / "total.csv"
    source.write_text(HEADER + "m,2024-05-01T00:00:00Z,812.4\n")
    assert command("convert", source, "--values", "register") == HEADER
    with pytest.raises(InputError, match="difference of two"):
        command("run", source, "--values", "register")


def test_convert_accounts_for_every_column_and_closes_with_figures(tmp_path):
    source, config = tmp_path / "export.csv", tmp_path / "utility.toml"
    lines = [f"2024-05-13 {h:02}:00;{1000 + 500 * (h == 18)};100;9;x" for h in range(24)]
    source.write_text("\n".join(["Rapport", "Kdy;Sem, celkem;Tam;Cost;Pozn", *lines]))
    described = 'add-column = ["Sem, celkem"]\nsubtract-column = "3"\nunit = "Wh"\n'
    config.write_text(described + 'tz = "Asia/Tokyo"\n', "utf-16")
    told = metercast("convert", source, "--config", config).stderr
    for part in (
        "above the header, 'Rapport': no meter",
        "column 1 'Kdy': the start of the interval",
        "column 2 'Sem, celkem': energy in Wh, added",
        "column 3 'Tam': energy in Wh, subtracted",
        "column 4 'Cost': not used",
        "column 5 'Pozn': not used",
        "2024-05-13 00:00 to 2024-05-13 23:00 (Asia/Tokyo); 22.1 kWh a day; usual peak 18:00-19:00",
    ):
        assert part in told
