"""Which format `--out` gets, and where the other kinds of record go when it is a table."""

import re
from enum import StrEnum

_SUFFIX = re.compile(r"(\.[^./\\]+)?(\.gz)?$", re.IGNORECASE)


class OutputFormat(StrEnum):
    JSONL = "jsonl"
    CSV = "csv"
    PARQUET = "parquet"

    @classmethod
    def by_suffix(cls, path: str) -> "OutputFormat":
        if path.lower().endswith((".csv", ".csv.gz")):
            return cls.CSV
        return cls.PARQUET if path.lower().endswith(".parquet") else cls.JSONL


def path_beside(path: str, kind: str) -> str:
    """`forecasts.csv` has its peaks in `forecasts.peak.csv`."""
    return _SUFFIX.sub(rf".{kind}\g<0>", path, count=1)
