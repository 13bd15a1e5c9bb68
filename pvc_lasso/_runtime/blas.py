"""Hold BLAS to one thread while any call is running.

The cores go to our own tasks, and the order of sums does not depend on the machine's thread count.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _set_for_process(counts: list[tuple[Any, int]]) -> None:
    """threadpoolctl gives a process-wide limit to the thread that set it, for life. So that thread ends at once."""
    if counts:
        thread = threading.Thread(target=lambda: [library.set_num_threads(count) for library, count in counts])
        with suppress(RuntimeError):  # no thread can start
            thread.start()
            thread.join()


def limit_this_thread() -> Any:
    """A context for what the process-wide limit missed: libraries that count by thread, or that this one controls."""
    files = [library.filepath for library in _libraries().lib_controllers if library.num_threads != 1]
    return _libraries().select(filepath=files).limit(limits=1) if files else nullcontext()


class _Calls:
    """The first running call sets the limit, and the last to leave lifts it. ``period`` counts these spans."""

    def __init__(self) -> None:
        self.period, self._lock = 0, threading.Lock()
        self._threads: list[int] = []
        self._before: list[tuple[Any, int]] = []

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._lock:
            if not self._threads:
                counts = [(library, library.num_threads) for library in _libraries().lib_controllers]
                self._before, self.period = [entry for entry in counts if entry[1] != 1], self.period + 1
                _set_for_process([(library, 1) for library, _ in self._before])
            self._threads.append(threading.get_ident())
        try:
            with limit_this_thread():
                yield
        finally:
            with self._lock:
                self._threads.remove(threading.get_ident())
                self._lift()

    def _lift(self) -> None:
        if not self._threads:
            _set_for_process(self._before)
            self._before = []

    def after_fork(self) -> None:
        """The other threads' calls do not go on in the child."""
        self._lock = threading.Lock()
        self._threads = [thread for thread in self._threads if thread == threading.get_ident()]
        self._lift()


calls = _Calls()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=calls.after_fork)
