"""Finds the code for `--model`. Only the chosen model is imported, and so compiled."""

from typing import Any

from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Settings
from metercast.stream.engine.meters.model_driver import ModelDriver


def driver_class(model: str) -> Any:
    if model == ModelName.KERNEL:
        from metercast.stream.engine.meters.kernel_driver import KernelDriver

        return KernelDriver
    from metercast.stream.engine.meters.blend_driver import BlendDriver

    return BlendDriver


def driver_for(settings: Settings, without: int) -> ModelDriver:
    return driver_class(settings.model)(settings, without)
