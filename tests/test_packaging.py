"""The package as others get it: from a wheel, and from a git URL."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from support.command import HEADER, metercast, rows

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).resolve().parents[1]
SOURCES = [
    path.relative_to(ROOT)
    for folder in ("api", "models", "stream")
    for path in (ROOT / folder).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
]


def call(*command, **options) -> str:
    # Inside a git hook, GIT_* would point these commands at the real repository.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    environment |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory) -> Path:
    """The working tree, committed to a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    for path in [*SOURCES, "pyproject.toml", "README.md", ".gitignore"]:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, folder / path)
    for command in ("init", "add .", "-c user.name=Test -c user.email=test@example.com commit -mA"):
        call("git", *command.split(), cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory) -> Path:
    """Built by way of the source distribution, which is thereby tested too."""
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository)
    return next(folder.glob("*.whl"))


def lend_compiled_code(package: Path) -> None:
    """Spare an install its first compilation. It takes this code only for the same sources."""
    for folder in ("models", "stream"):
        for path in (ROOT / folder).rglob("*.nb[ci]"):
            target = package / path.relative_to(ROOT)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, target)


def test_the_wheel_holds_every_source_and_data_file_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {f"metercast/{path.as_posix().removeprefix('api/')}" for path in SOURCES}


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [v for k, v in project["optional-dependencies"].items() if k != "dev"]
    declared = {
        re.match(r"[\w-]+", line)[0]
        for group in [project["dependencies"], *extras]
        for line in group
    }
    imported = set()
    for path in SOURCES:
        if path.suffix == ".py":
            for node in ast.walk(ast.parse((ROOT / path).read_bytes())):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.partition(".")[0])
    imported -= {*sys.stdlib_module_names, "metercast", "llvmlite"}  # numba pins its llvmlite
    providers = packages_distributions()
    assert {providers[name][0].lower().replace("_", "-") for name in imported} <= declared


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_runs_the_main_job_outside_the_checkout(origin, wheel, repository, tmp_path):
    environment = tmp_path / "venv"
    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    # A folder named in a .pth file lends its packages, but not its editable install of metercast.
    (site,) = environment.glob("lib/python*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    target = wheel if origin == "wheel" else f"git+{repository.as_uri()}"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    call(python, "-m", "pip", "install", "--ignore-installed", *offline, target, cwd=tmp_path)

    where = call(python, "-c", "import metercast.stream as s; print(s.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(environment)
    (tmp_path / "readings.csv").write_text(HEADER + rows(3 * 48))
    job = ["run", "readings.csv", "--emit=day"]
    expected = metercast(*job, cwd=tmp_path).stdout
    lend_compiled_code(site / "metercast")
    assert call(environment / "bin" / "metercast", *job, cwd=tmp_path) == expected != ""
