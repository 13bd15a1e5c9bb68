"""Refuse a result that cannot fit in memory, before the system kills the process for it."""

import pathlib

import psutil

from pvc_lasso._base.errors import TooLargeError

_CHECKED_FROM = 100_000_000
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def _available() -> int:
    free = [psutil.virtual_memory().available + psutil.swap_memory().free]
    for name in _CONTAINER_LIMITS:
        try:
            free.append(int(pathlib.Path(name).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):  # no container, or no limit
            continue
    return int(max(min(free), 0))


def check_room(rows: int, columns: int, remedy: str = "") -> None:
    """For a table of floats."""
    size = 8 * int(rows) * int(columns)
    if size > _CHECKED_FROM and size > (free := _available()):
        remedy = remedy or f"Work in batches of at most {free // (16 * columns):,} rows, each with its own `seeds`."
        raise TooLargeError(
            f"{rows:,} rows of {columns:,} variables take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"are free. {remedy}"
        )
