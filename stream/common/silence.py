"""When a meter counts as silent."""

from typing import Any

import numpy as np

SILENT_SECONDS = 6 * 3600
SILENT_INTERVALS = 3


def patience(step: Any) -> Any:
    """The seconds by which a meter with this interval, or an array of them, may be behind."""
    return np.maximum(SILENT_SECONDS, SILENT_INTERVALS * step)
