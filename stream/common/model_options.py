"""The choice of model, and the options of `--model kernel`."""

import math
from dataclasses import dataclass
from enum import StrEnum

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import option


class ModelName(StrEnum):
    BLEND = "blend"
    KERNEL = "kernel"


class KernelName(StrEnum):
    QUADRATIC = "quadratic"
    EPANECHNIKOV = "epanechnikov"
    GAUSSIAN = "gaussian"
    LAPLACE = "laplace"
    UNIFORM = "uniform"
    TRIANGULAR = "triangular"
    BIWEIGHT = "biweight"


@dataclass(frozen=True)
class KernelOptions:
    """These apply when a forecast is made, so they may change between runs on the same state."""

    a: float = option(
        0.015,
        "NUMBER",
        "With --model kernel, day i has the bandwidth h·i^-a. 0 gives Nadaraya-Watson weights.",
        keyword="kernel_a",
    )
    bandwidth: float | None = option(
        None,
        "NUMBER",
        "With --model kernel, h in standard deviations of the covariates. Default: set by the "
        "nearest days.",
    )
    kernel: KernelName = option(KernelName.QUADRATIC, None, "With --model kernel, the kernel K.")
    smoothing: float = option(
        1.0,
        "NUMBER",
        "With --model kernel, the smoothing of the outcomes, as a multiple of Silverman's rule.",
    )

    def __post_init__(self) -> None:
        if not 0 <= self.a <= 1:
            raise InputError(f"--kernel-a must be from 0 to 1, not {self.a:g}")
        if self.bandwidth is not None and not 0 < self.bandwidth < math.inf:
            raise InputError(f"--bandwidth must be a number above 0, not {self.bandwidth:g}")
        if not 0 <= self.smoothing <= 100:
            raise InputError(f"--smoothing must be from 0 to 100, not {self.smoothing:g}")
