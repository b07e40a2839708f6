"""The address given to `--listen`."""

import re
from dataclasses import dataclass

from metercast.stream.common.errors import InputError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """`HOST:PORT` or `[IPv6]:PORT`; `:PORT` and `PORT` mean loopback."""
        match = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?([0-9]{1,5})", text.strip())
        if not match or int(match[3]) > 65_535:
            raise InputError(f"--listen takes HOST:PORT or a port from 0 to 65535, not {text!r}")
        return cls(match[1] or match[2] or LOOPBACK, int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
