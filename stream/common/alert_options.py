"""The options that decide when a feeder raises an alert."""

from dataclasses import dataclass

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import option


@dataclass(frozen=True)
class AlertOptions:
    overload_threshold: float = option(
        0.5,
        "PROBABILITY",
        "Raise an overload alert when the chance of an overload in the next 24 hours reaches this.",
    )

    def __post_init__(self) -> None:
        if not 0 < self.overload_threshold < 1:
            raise InputError(
                "--overload-threshold takes a probability between 0 and 1, such as 0.3, "
                f"not {self.overload_threshold:g}"
            )
