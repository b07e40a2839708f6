"""The cache is tested in fresh processes, on a small package built around a copy of the module."""

import os
import shutil
import subprocess
import sys

import pytest

from metercast.models.compiling import cache, jit, subroutine

INNER = """
from metercast.models.compiling.jit import inner as subroutine

@subroutine
def inner():
    return {}
"""
OUTER = """
from metercast.models.compiling.inner import inner
from metercast.models.compiling.jit import vectorised

@vectorised
def outer():
    return inner() + 1
"""
MAIN = """
from metercast.models.compiling.outer import outer
print(outer(), len(outer.stats.cache_hits))
"""


class Project:
    def __init__(self, root):
        self.root, self.package = root, root / "metercast" / "models" / "compiling"
        self.package.mkdir(parents=True)
        (root / "metercast" / "__init__.py").touch()
        (self.package.parent / "__init__.py").touch()
        for module in (cache, jit, subroutine):
            shutil.copy(module.__file__, self.package)
        (self.package / "inner.py").write_text(INNER.format(1))
        (self.package / "outer.py").write_text(OUTER)
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}

    def block_cache_folders(self):
        """A file in the way stops even root from making a folder."""
        blocker = self.package / "__pycache__"
        blocker.touch()
        for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
            self.env[name] = str(blocker / name)
        self.env["TMPDIR"] = str(self.root)
        return self.root / f"metercast-cache-{os.getuid()}"

    def run(self):
        """The result, and whether it came from cached code."""
        command = [sys.executable, "-B", "-c", MAIN]
        done = subprocess.run(command, cwd=self.root, env=self.env, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        result, hits = map(int, done.stdout.split())
        return result, hits > 0


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="module")
def first_cache(tmp_path_factory):
    first = Project(tmp_path_factory.mktemp("first"))
    assert first.run() == (2, False)
    return first.package / "__pycache__"


@pytest.fixture
def cached(project, first_cache):
    """A project as its first run leaves it."""
    shutil.copytree(first_cache, project.package / "__pycache__")
    return project


def test_cache_is_reused_until_an_imported_module_changes(cached):
    assert cached.run() == (2, True)
    (cached.package / "inner.py").write_text(INNER.format(5))
    assert cached.run() == (6, False)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_damaged_files_are_replaced(cached, pattern):
    for file in cached.package.rglob(pattern):
        file.write_bytes(file.read_bytes()[:40])
    assert cached.run() == (2, False)
    assert cached.run() == (2, True)


def test_falls_back_to_a_temporary_folder(project):
    fallback = project.block_cache_folders()
    assert project.run() == (2, False)
    assert list(fallback.rglob("*.nbc"))
    assert project.run() == (2, True)


def test_runs_with_no_writable_folder(project):
    project.block_cache_folders().touch()
    assert project.run() == (2, False)
    assert not list(project.root.rglob("*.nbc"))


def test_a_temporary_folder_open_to_others_is_not_used(project):
    fallback = project.block_cache_folders()
    fallback.mkdir()
    fallback.chmod(0o777)
    assert project.run() == (2, False)
    assert not list(fallback.iterdir())


def test_a_cached_subroutine_links_into_a_caller_compiled_later(cached):
    (cached.package / "outer.py").write_text(OUTER.replace("+ 1", "+ 10"))
    assert cached.run() == (11, False)
