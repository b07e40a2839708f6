"""The cache is tested in fresh processes, on a small package around a copy of the compiler."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from metercast.models.compiling import jit

INNER = """
from metercast.models.compiling.jit import inner as subroutine

@subroutine
def inner():
    return {}
"""
OUTER = """
from metercast.models.sample.inner import inner
from metercast.models.compiling.jit import vectorised

@vectorised
def outer():
    return inner() + 1
"""
MAIN = """
from metercast.models.sample.outer import outer
print(outer(), len(outer.stats.cache_hits))
"""
UNTESTED_NUMBA = """
import numba, sys
numba.__version__ = "0.999.0"
sys.modules["metercast.models.compiling.cache"] = None  # so that to import it is an error
"""
# A tree of subroutines that add 62 to a total. One is long, so it and its callers become objects.
TREE = "from metercast.models.compiling.jit import inner as subroutine\n" + "".join(
    f"@subroutine\ndef add{n}(total) -> None:\n"
    + "    total[0] += 1\n" * (60 if n == 1 else 1)
    + ("    add1(total)\n    add2(total)\n" if n == 0 else "")
    for n in range(3)
)
TWO_ENTRY_POINTS = """
import numpy as np
from metercast.models.sample.inner import add0
from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import lean

@lean
def middle(total):
    add0(total)

@lean
def outer():
    total = scratch(1, np.int64)
    total[0] = 1
    middle(total)
    return total[0]
"""

needs_internals = pytest.mark.skipif(not jit.USES_INTERNALS, reason="plain numba does not do this")


class Project:
    def __init__(self, root):
        self.root, self.package = root, root / "metercast" / "models" / "sample"
        self.package.mkdir(parents=True)
        (root / "metercast" / "__init__.py").touch()
        (self.package.parent / "__init__.py").touch()
        compiler, ignored = Path(jit.__file__).parent, shutil.ignore_patterns("__pycache__")
        shutil.copytree(compiler, self.package.parent / "compiling", ignore=ignored)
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

    def run(self, before=""):
        """The result, and whether it came from cached code."""
        command = [sys.executable, "-B", "-c", before + MAIN]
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


@needs_internals
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_damaged_files_are_replaced(cached, pattern):
    for file in cached.package.rglob(pattern):
        file.write_bytes(file.read_bytes()[:40])
    assert cached.run() == (2, False)
    assert cached.run() == (2, True)


@needs_internals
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


def test_an_untested_numba_is_used_plainly_and_its_cache_follows_imports(project):
    assert project.run(UNTESTED_NUMBA) == (2, False)
    assert project.run(UNTESTED_NUMBA) == (2, True)
    (project.package / "inner.py").write_text(INNER.format(5))
    assert project.run(UNTESTED_NUMBA) == (6, False)


@needs_internals
def test_object_code_is_cached_with_every_entry_point_that_needs_it(project):
    (project.package / "inner.py").write_text(TREE)
    (project.package / "outer.py").write_text(TWO_ENTRY_POINTS)
    only_middle = (
        "from metercast.models.compiling import subroutine; subroutine._WORTH_SHARING = 1\n"
        "import numpy, metercast.models.sample.outer as m; m.middle(numpy.zeros(1, int))"
    )
    subprocess.run(
        [sys.executable, "-B", "-c", only_middle], cwd=project.root, env=project.env, check=True
    )
    assert len(list(project.package.rglob("inner.*.nbc"))) == 3
    assert project.run() == (63, False)
    for file in [*project.package.rglob("inner.*.nb?"), *project.package.rglob("*middle*")]:
        file.unlink()
    assert project.run() == (63, True)
