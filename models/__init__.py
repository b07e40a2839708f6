"""Online estimators for river. The names in `__all__` are the public Python interface."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from metercast.models._renamed import RenamedModuleImporter

if TYPE_CHECKING:
    from metercast.models.elliptical.elliptical_regressor import (
        EllipticalRegressor as EllipticalRegressor,
    )
    from metercast.models.elliptical.families import Gaussian as Gaussian
    from metercast.models.elliptical.families import Student as Student
    from metercast.models.elliptical.field import EllipticalField as EllipticalField
    from metercast.models.elliptical.mixtures import GaussianMixture as GaussianMixture
    from metercast.models.elliptical.mixtures import Laplace as Laplace
    from metercast.models.elliptical.mixtures import UniformMixture as UniformMixture
    from metercast.models.evaluation import evaluate as evaluate
    from metercast.models.kaplan_meier import KaplanMeier as KaplanMeier
    from metercast.models.kernel.autoregression import KernelAutoregressor as KernelAutoregressor
    from metercast.models.kernel.l1_median import L1MedianRegressor as L1MedianRegressor
    from metercast.models.kernel.mean import KernelMeanRegressor as KernelMeanRegressor
    from metercast.models.kernel.quantile import KernelQuantileRegressor as KernelQuantileRegressor
    from metercast.models.load.forecaster import LoadForecaster as LoadForecaster
    from metercast.models.metrics import CRPS as CRPS
    from metercast.models.metrics import Coverage as Coverage
    from metercast.models.metrics import Pinball as Pinball
    from metercast.models.metrics import WithQuantiles as WithQuantiles
    from metercast.models.spatial.spatial_regressor import (
        SpatialQuantileRegressor as SpatialQuantileRegressor,
    )

# Importing river takes seconds and the engine does not need it, so each name loads on first use.
_MODULES = {
    "CRPS": "metrics",
    "Coverage": "metrics",
    "EllipticalField": "elliptical.field",
    "EllipticalRegressor": "elliptical.elliptical_regressor",
    "Gaussian": "elliptical.families",
    "GaussianMixture": "elliptical.mixtures",
    "KaplanMeier": "kaplan_meier",
    "KernelAutoregressor": "kernel.autoregression",
    "KernelMeanRegressor": "kernel.mean",
    "KernelQuantileRegressor": "kernel.quantile",
    "L1MedianRegressor": "kernel.l1_median",
    "Laplace": "elliptical.mixtures",
    "LoadForecaster": "load.forecaster",
    "Pinball": "metrics",
    "SpatialQuantileRegressor": "spatial.spatial_regressor",
    "Student": "elliptical.families",
    "UniformMixture": "elliptical.mixtures",
    "WithQuantiles": "metrics",
    "evaluate": "evaluation",
}

__all__ = list(_MODULES)

sys.meta_path.append(RenamedModuleImporter())


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
