import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
_DATA = Path(os.environ.get("METERCAST_TEST_DATA") or ROOT.parent / "shared").resolve()
# These would colour or wrap what the commands print.
_TERMINAL = {"COLUMNS", "FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"}
_SLOW = ("tests/test_", "tests/stream/kafka/", "tests/stream/cli/", "tests/stream/state/")

sys.path.append(str(ROOT))  # for the benchmarks, which are not installed with the package


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The optional folder whose `data/` holds real meter readings."""
    if not (_DATA / "data").is_dir():
        pytest.skip(f"needs real readings in {_DATA / 'data'}; set METERCAST_TEST_DATA")
    return _DATA


@pytest.fixture(scope="session", autouse=True)
def _no_options_from_the_environment():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            is_option = name.startswith("METERCAST_") and not name.startswith("METERCAST_TEST_")
            if is_option or name in _TERMINAL:
                patch.delenv(name)
        yield


def pytest_collection_modifyitems(items):
    """Long files go first, so that parallel workers end together."""
    items.sort(key=lambda item: not item.nodeid.startswith(_SLOW))


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold a time stamp (gzip, zip), and parallel workers must agree on every id."""
    return argname if isinstance(val, bytes) else None
