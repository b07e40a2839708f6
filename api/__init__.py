"""Streaming probabilistic load forecasts for smart meters.

    import metercast
    forecasts = metercast.forecast("readings.csv", tz="Europe/London")

The names in `__all__` are the Python interface. The river estimators are in `metercast.models`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metercast._backtest import Backtest as Backtest
    from metercast._backtest import backtest as backtest
    from metercast._fleet import Fleet as Fleet
    from metercast._functions import forecast as forecast
    from metercast._functions import read as read
    from metercast._notices import RejectedRowsWarning as RejectedRowsWarning
    from metercast._plotting import plot as plot
    from metercast.stream.common.errors import InputError as InputError
    from metercast.stream.common.errors import ServiceError as ServiceError

# Each name is loaded on first use, so that `import metercast` takes no time.
_MODULES = {
    "read": "_functions",
    "forecast": "_functions",
    "plot": "_plotting",
    "backtest": "_backtest",
    "Backtest": "_backtest",
    "Fleet": "_fleet",
    "RejectedRowsWarning": "_notices",
    "InputError": "stream.common.errors",
    "ServiceError": "stream.common.errors",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
