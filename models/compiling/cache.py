"""Where compiled code is kept between runs."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

from metercast.models.compiling.fingerprint import fingerprint as _fingerprint


class _TemporaryLocator(caching.UserWideCacheLocator):
    """The last resort: a private folder under the system's temporary directory."""

    def get_cache_path(self) -> str:
        return str(self._root() / self.get_suitable_cache_subpath(self._py_file))

    def ensure_cache_path(self) -> None:
        root = self._root()
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
        # The cache holds machine code: never load it from a folder that others control.
        if hasattr(os, "getuid") and (
            status.st_uid != os.getuid() or status.st_mode != stat.S_IFDIR | 0o700
        ):
            raise PermissionError(root)
        super().ensure_cache_path()

    @staticmethod
    def _root() -> Path:
        user = os.getuid() if hasattr(os, "getuid") else "user"
        return Path(tempfile.gettempdir(), f"metercast-cache-{user}")


class CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes: Any = (
        caching.UserProvidedCacheLocator,
        caching.InTreeCacheLocator,
        caching.UserWideCacheLocator,
        _TemporaryLocator,
    )

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        result = super().rebuild(target_context, payload)
        # A caller that is compiled later needs the same object code, which numba would forget.
        result.library._reload_init.update(result.reload_init)
        return result


class Cache(caching.FunctionCache):
    """A cache that follows imports, and whose failures cost time but never the run.

    After a miss it is locked until `unlock`, so that of several processes only one compiles.
    The others wait for it, or with `wait=False` get a `BlockingIOError`.
    """

    _impl_class: Any = CacheImpl
    _lock: int | None = None

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _fingerprint(function.__code__.co_filename, function.__module__)
        self._cache_file._source_stamp = stamp

    def load_overload(self, sig: Any, target_context: Any, wait: bool = True) -> Any:
        if (found := self._load(sig, target_context)) is not None or sys.platform == "win32":
            return found
        import fcntl

        try:
            path = Path(self.cache_path, self._impl.filename_base + ".lock")
            self._lock = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
            fcntl.flock(self._lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise
        except OSError:
            pass  # without a lock, the worst outcome is that two processes do the same work
        return self._load(sig, target_context)

    def unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first import all that compiling needs, which takes a second.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged file can fail in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
