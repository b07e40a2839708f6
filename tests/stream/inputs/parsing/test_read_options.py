from dataclasses import asdict

import pytest

from metercast.stream.common.config_file import read_config
from metercast.stream.common.errors import InputError
from metercast.stream.common.options import from_keywords
from metercast.stream.inputs.parsing.read_options import ReadOptions


def test_the_options_of_the_release_have_the_text_that_its_state_holds():
    options = from_keywords(ReadOptions, {"tz": "Asia/Tokyo", "unit": "kw", "value_column": "P"})
    chosen = sorted(f"{key}={value}" for key, value in asdict(options).items() if value)
    assert chosen == ["unit=kW", "value_column=P", "values=power", "zone=Asia/Tokyo"]


def test_the_weather_has_a_description_of_its_own(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(
        'tz = "Asia/Tokyo"\nunit = "Wh"\n[weather-format]\n'
        "skip-lines = 2\nno-header = true\nfactor = 0.1\nmissing-value = [-999, 9999]\n"
    )
    options = from_keywords(ReadOptions, read_config(str(path), ["tz", "unit", "weather_format"]))
    assert options.for_weather() == ReadOptions(
        "Asia/Tokyo", skip_lines=2, no_header=True, factor=0.1, missing_value=("-999", "9999")
    )


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"factor": 0}, "other than 0"),
        ({"wide": True, "meter_name": "a"}, "only one of"),
        ({"add_label": "a", "ignore_label": "a"}, "named twice"),
        ({"encoding": "zlib"}, "--encoding"),
        ({"date_format": "DD.MM.YYYY"}, "--date-format takes codes"),
        ({"delimiter": "::"}, "one ASCII character"),
        ({"weather_format": "skip-lines=some"}, "--weather-format"),
    ],
)
def test_options_that_make_no_sense(keywords, cause):
    with pytest.raises(InputError, match=cause):
        from_keywords(ReadOptions, keywords).for_weather()


def test_a_topic_takes_paths_and_refuses_what_only_files_have():
    ReadOptions(value_column="energy.total").check_for_topic()
    with pytest.raises(InputError, match="--label-column describes files"):
        ReadOptions(label_column=("flow",)).check_for_topic()
