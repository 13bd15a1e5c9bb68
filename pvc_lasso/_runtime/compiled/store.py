"""Compiled kernels on disk, in place of numba's own cache.

That one ignores a folder which it cannot write to, trusts the source files' dates, and keeps a damaged file. Here a
file's name is the digest of all that went into it, so it is never stale, and a checksum finds any damage.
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
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

from pvc_lasso._runtime.blas import calls
from pvc_lasso._runtime.workers import is_interactive

_NOTICE = "compiling for this machine, which is cached. `python -m pvc_lasso compile` does it all ahead."
_CHECKSUM = hashlib.sha256().digest_size


class Store(caching.NullCache):  # type: ignore[misc]
    """For one kernel from this source file. ``path`` is the file that has it, once there is one."""

    #: The last spell of calls in which a wait was explained.
    explained = -1

    def __init__(self, source: str, name: str) -> None:
        chosen, own = numba.config.CACHE_DIR, AppDirs(appname="numba", appauthor=False).user_cache_dir
        first = Path(chosen, "pvc_lasso") if chosen else Path(source).parent / "__pycache__"
        self._files = [folder / f"{name}.nbc" for folder in (first, Path(own, "pvc_lasso"))]
        self.path: Path | None = None

    def load_overload(self, _: Any, context: Any) -> Any:
        context.refresh()
        for file in self._files:
            with suppress(OSError):
                data = file.read_bytes()
                if hashlib.sha256(data[_CHECKSUM:]).digest() == data[:_CHECKSUM]:
                    self.path = file
                    return compiler.CompileResult._rebuild(context, *pickle.loads(data[_CHECKSUM:]))
        if Store.explained != calls.spell:
            Store.explained = calls.spell
            logging.getLogger("pvc_lasso").info(_NOTICE)
            if is_interactive():
                print(f"pvc_lasso: {_NOTICE}", file=sys.stderr)
        return None

    def save_overload(self, _: Any, result: Any) -> None:
        """In the first folder that takes it. Processes may do so at once."""
        data = serialize.dumps(result._reduce())
        for file in () if result.library.has_dynamic_globals else self._files:
            draft = file.with_suffix(f".{uuid.uuid4().hex[:8]}")
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                os.replace(draft, file)
            except OSError:
                with suppress(OSError):
                    draft.unlink()
            else:
                self.path = file
                return
