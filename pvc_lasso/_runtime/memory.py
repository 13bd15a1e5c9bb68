"""Refuse a request that cannot fit in memory, before the system kills the process for it."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from pvc_lasso._runtime.errors import TooLargeError
from pvc_lasso._runtime.limits import DENSE_EDGES_MOST

#: The environment variable that turns the guard off, since it refuses on an estimate.
_SWITCH = "PVC_LASSO_MEMORY_GUARD"
#: Smaller peaks are not checked, and larger ones get this much more for blocks, kernels and threads.
_CHECKED_FROM, _RESERVE = 30_000_000, 150_000_000
#: Address space that threads and libraries take without using it.
_ADDRESS_RESERVE = 250_000_000
#: A fit's working space for each row, however few the variables are: without discrete ones, and with.
_ROW_FLOATS = 50, 150
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
#: For versions 2 and 1 of control groups: their folder, limit and use, and the prefix of their statistics.
_VERSIONS = (
    ("", "memory.max", "memory.current", ""),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _free_in_system() -> int:
    free = psutil.virtual_memory().available
    with suppress(RuntimeError, OSError):  # Windows without its performance counters
        free += psutil.swap_memory().free
    return int(free)


def _free_in_groups() -> Iterator[int]:
    """Under each limit of a container or a service. Pages of files, mapped or cached, are given up on demand."""
    paths = {Path()}
    with suppress(OSError, IndexError):
        own = [Path(line.split(":", 2)[2].lstrip("/")) for line in _OWN_GROUPS.read_text().splitlines()]
        paths |= {folder for path in own for folder in (path, *path.parents)}
    for path in paths:
        for root, limit, use, prefix in _VERSIONS:
            with suppress(OSError, ValueError):  # no such group, or no limit
                folder = _GROUPS / root / path
                free = int((folder / limit).read_text()) - int((folder / use).read_text())
                stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield free + sum(int(stats.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))


def _free_in_process() -> Iterator[int]:
    """Under ``ulimit -v`` and ``ulimit -d``."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms + _ADDRESS_RESERVE), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _available() -> int:
    return max(min(_free_in_system(), *_free_in_groups(), *_free_in_process(), 2**62) - _RESERVE, 0)


def check_size(size: float, what: str, remedy: str | Callable[[int], str]) -> None:
    """For a peak of so many bytes. The ``remedy`` may depend on those that are free."""
    is_off = os.environ.get(_SWITCH, "").strip().lower() in ("0", "off", "false", "no")
    if size > _CHECKED_FROM and not is_off and size > (free := _available()):
        raise TooLargeError(
            f"{what} take {size / 1e9:,.2f} GB of memory at the peak, and {free / 1e9:,.2f} GB are free. "
            f"{remedy(free) if callable(remedy) else remedy} The peak is an estimate: to try anyway, set the "
            f"environment variable {_SWITCH}=off."
        )


def check_room(rows: int, columns: int, remedy: str = "", *, copies: float = 1.0) -> None:
    """For a table of floats, of which the work holds so many ``copies`` at its peak."""
    size = 8 * int(rows) * int(columns) * copies

    def in_batches(free: int) -> str:
        return f"Work in batches of at most {int(free / 2 / (size / rows)):,} rows, each with its own `seeds`."

    check_size(size, f"{rows:,} rows of {columns:,} variables", remedy or in_batches)


def check_fit_room(
    rows: int, columns: int, *, folds: bool = False, discrete: bool = False, beside: float = 0.0
) -> None:
    """A fit holds copies of the rows and of the correlations, and under the folds the host's pairs.

    ``beside`` are the caller's own copies of the rows.
    """
    cells, pairs = rows * columns, columns**2
    floats: float = 8 * cells + 2 * pairs
    if folds:
        floats = 20 * cells + 8 * pairs + 200 * min(pairs / 2, DENSE_EDGES_MOST)
    remedy = "Fit fewer rows or variables" + (', or do without `criterion="cv"`.' if folds else ".")
    check_room(rows, columns, remedy, copies=beside + (floats + _ROW_FLOATS[discrete] * rows) / cells)
