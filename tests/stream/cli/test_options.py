import re
from importlib.metadata import version

import pytest
from typer.main import get_command

from metercast.stream.cli.app import app
from support.command import HEADER, metercast

COMMANDS = get_command(app).commands


def test_version():
    assert metercast("--version").stdout == f"metercast {version('metercast')}\n"


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_imports_nothing_heavy(command):
    done = metercast(*command, "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pyarrow", "kafka", "river", "flask", "rich"}


def test_a_run_does_not_import_river(readings):
    done = metercast("run", readings, "--emit=last", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "numba" in imported
    assert "river" not in imported


def test_every_option_has_a_variable_and_help():
    for command in COMMANDS.values():
        for parameter in command.params:
            if (flag := parameter.opts[0]).startswith("--"):
                assert parameter.envvar == "METERCAST_" + flag[2:].upper().replace("-", "_")
                assert parameter.help


@pytest.mark.parametrize(
    ("flags", "variables", "hour"),
    [
        ([], {}, "03"),
        ([], {"METERCAST_TZ": "Europe/Paris"}, "11"),
        (["--tz", "UTC"], {"METERCAST_TZ": "Europe/Paris"}, "12"),
    ],
)
def test_a_flag_beats_a_variable_beats_the_file(tmp_path, flags, variables, hour):
    config = tmp_path / "site.toml"
    config.write_text('tz = "Asia/Tokyo"\nemit = "day"\n')  # `emit` is another command's
    text = HEADER + "a,2024-01-01 12:00,1\n"
    done = metercast("convert", "-", *flags, "--config", config, env=variables, input=text)
    assert f"a,2024-01-01T{hour}:00:00Z" in done.stdout


def test_toml_numbers_lists_and_booleans(readings, tmp_path):
    config = tmp_path / "site.toml"
    config.write_text('emit = "last"\nhorizon = 3\nquantiles = [0.2, 0.8]\nstop_at_end = true\n')
    from_file = metercast("run", readings, env={"METERCAST_CONFIG": str(config)})
    from_flags = metercast("run", readings, "--emit=last", "--horizon=3", "--quantiles=0.2,0.8")
    assert from_file.stdout == from_flags.stdout != ""


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("horizn = 3", "unknown key 'horizn'; did you mean 'horizon'?"),
        ("emit = ", "not valid TOML"),
        ("emit = 'often'", "'often'"),
        ("[tz]\nname = 'UTC'", "tz must be text"),
    ],
)
def test_a_bad_config_file(readings, tmp_path, content, cause):
    config = tmp_path / "site.toml"
    config.write_text(content)
    assert cause in metercast("run", readings, "--config", config, status=2).stderr
