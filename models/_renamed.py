"""Keeps the former names of modules importable, because a pickle names the module of each class.

Add a line to `RENAMED` whenever a module moves whose classes can be part of a saved model.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

RENAMED = {
    "metercast.models.elliptical.regressor": "metercast.models.elliptical.elliptical_regressor",
    "metercast.models.spatial.regressor": "metercast.models.spatial.spatial_regressor",
}


class RenamedModuleImporter:
    """An entry for `sys.meta_path` that answers a former name with today's module."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in RENAMED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module, which `exec_module` then replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(RENAMED[module.__name__])
