"""What a run was asked for, and the sizes that follow from it."""

from dataclasses import dataclass
from pathlib import Path

STEP = 1800
SLOTS = 48
HISTORY_DAYS = 110  # more than the model keeps


@dataclass(frozen=True)
class Options:
    file: Path | None  # london_homes; None for simulated data
    quick: bool
    release: Path | None = None  # the command of an earlier release, to compare compilation with

    @property
    def meters(self) -> int:
        """How many meters learn their history for real."""
        return 1 if self.quick else 4

    @property
    def rounds(self) -> int:
        return 1 if self.quick else 7

    @property
    def fleets(self) -> tuple[int, int, int]:
        return (10, 100, 1000) if self.quick else (1000, 10_000, 100_000)

    @property
    def zone(self) -> str:
        return "Europe/London" if self.file else "UTC"
