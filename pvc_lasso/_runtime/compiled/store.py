"""Compiled kernels on disk, in place of numba's own cache.

That one ignores a folder which it cannot write to, trusts the source files' dates, and keeps a damaged file. Here a
file's name is the digest of all that went into it, so it is never stale, and a checksum finds any damage.

This relies on numba's private names. They are looked up at their use, so that a change in them costs only the cache.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from pvc_lasso._runtime.blas import calls
from pvc_lasso._runtime.workers import is_interactive

_NOTICE = "compiling for this machine, which is cached. `python -m pvc_lasso compile` does it all ahead."
_CHECKSUM = hashlib.sha256().digest_size
_logger = logging.getLogger("pvc_lasso")
_logged: list[str] = []


class CacheError(Exception):
    """Says why a kernel is not kept for the next process."""


def numba_changed(error: Exception) -> str:
    return (
        f"The kernel cache does not work with numba {numba.__version__} ({type(error).__name__}: {error}). "
        "Results are the same, but each process compiles for itself. Update pvc_lasso, or install an earlier numba."
    )


def log_once(fault: str) -> None:
    if not _logged:
        _logged.append(fault)
        _logger.warning(fault)


class Store:
    """For one kernel from this source file. numba calls `load_overload`, and then `save_overload` if it found none."""

    #: The last period of calls in which a wait was explained.
    explained = -1

    def __init__(self, source: str, name: str) -> None:
        from numba.misc.appdirs import AppDirs

        chosen, users = numba.config.CACHE_DIR, AppDirs(appname="numba", appauthor=False).user_cache_dir
        if moved := os.environ.get("XDG_CACHE_HOME"):  # numba heeds it only on Linux
            users = Path(moved, "numba")
        first = Path(chosen, "pvc_lasso") if chosen else Path(source).parent / "__pycache__"
        self._files = [folder / f"{name}.nbc" for folder in (first, Path(users, "pvc_lasso"))]
        #: The file that has the kernel, once there is one.
        self.path: Path | None = None
        #: Whether numba has asked for the kernel, and whether it got it from a file.
        self.asked = self.loaded = False
        #: Why it was not loaded or not saved.
        self.fault = "numba did not hand over the compiled kernel. Update pvc_lasso, or install an earlier numba."

    def load_overload(self, _: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        self.asked = True
        rtsys.initialize(context)  # all that loading needs; the rest of numba is imported only to compile
        for file in self._files:
            if (data := _read_checked(file)) is None:
                continue
            try:
                result = CompileResult._rebuild(context, *pickle.loads(data))
            except Exception as error:
                self.fault = f"{file} cannot be loaded, and is compiled again. {numba_changed(error)}"
                log_once(self.fault)
            else:
                self.path, self.loaded = file, True
                return result
        _explain_wait()
        return None

    def save_overload(self, _: Any, result: Any) -> None:
        """In the first folder that takes it."""
        try:
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:
                raise ValueError("the kernel holds addresses of this process")
            data = dumps(result._reduce())
        except Exception as error:
            self.fault = numba_changed(error)
            log_once(self.fault)
            return
        for file in self._files:
            try:
                _write_checked(file, data)
            except OSError as error:
                refusal = error
            else:
                self.path = file
                return
        self.fault = (
            f"No folder takes the compiled kernels ({refusal}). "
            "Set NUMBA_CACHE_DIR to a writable one, here and in later runs."
        )


def _read_checked(file: Path) -> bytes | None:
    """None for a file that is absent or damaged."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    checksum, data = content[:_CHECKSUM], content[_CHECKSUM:]
    return data if hashlib.sha256(data).digest() == checksum else None


def _write_checked(file: Path, data: bytes) -> None:
    """Atomically, because processes may do so at once."""
    draft = file.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(data).digest() + data)
        os.replace(draft, file)
    finally:
        with suppress(OSError):
            draft.unlink()


def _explain_wait() -> None:
    if Store.explained != calls.period:
        Store.explained = calls.period
        _logger.info(_NOTICE)
        if is_interactive():
            print(f"pvc_lasso: {_NOTICE}", file=sys.stderr)
