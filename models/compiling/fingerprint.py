"""Tells when compiled code is out of date."""

import hashlib
import re
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^from (metercast[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def fingerprint(file: str, module: str) -> str:
    """A digest of a module, of all that it imports, and of this package.

    numba looks only at a function's own file, so it would keep stale code when a callee changes.
    """
    digests = {path: _read_module(path, 1)[0] for path in Path(__file__).parent.glob("*.py")}
    pending = [(Path(file), max(module.count("."), 1))]
    while pending:
        path, depth = pending.pop()
        if path not in digests:
            digests[path], imported = _read_module(path, depth)
            pending += imported
    return hashlib.sha256(b"".join(sorted(set(digests.values())))).hexdigest()


@cache
def _read_module(path: Path, depth: int) -> tuple[bytes, list[tuple[Path, int]]]:
    """A module's digest, and the modules of metercast that it imports, each with its depth."""
    source, root = path.read_bytes(), path.parents[depth - 1]
    imported = []
    for module, names in _IMPORT.findall(source):
        package = module.decode().split(".")[1:]
        for parts in [package, *([*package, name] for name in re.findall(r"\w+", names.decode()))]:
            if (file := root.joinpath(*parts).with_suffix(".py")).is_file():
                imported.append((file, len(parts)))
    return hashlib.sha256(source).digest(), imported
