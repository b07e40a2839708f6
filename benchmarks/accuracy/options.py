"""What the command line decides."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.accuracy.data import SOURCES, Dataset, load


@dataclass(frozen=True)
class Options:
    data: Path
    sets: list[str]
    homes: int  # how many meters of a set to use where a part subsamples
    months: int | None  # how many test months the peers get, if not each set's default
    cache: Path
    tasks: Path | None  # the folder of the public tasks
    peers: list[str] | None  # the names of the peers to run, if not all

    def datasets(self) -> list[Dataset]:
        return [load(self.data, SOURCES[name]) for name in self.sets]
