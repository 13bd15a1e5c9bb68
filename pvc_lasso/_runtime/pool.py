"""Threads for one call. The standard library's pool refuses work once the main script has ended."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from pvc_lasso._runtime.blas import limit_this_thread

T = TypeVar("T")

#: In one of our threads, ``pool`` is the one that it works for.
_thread = threading.local()


def checkpoint() -> None:
    """End a long task of a call that was interrupted. Ctrl-C itself reaches only the main thread."""
    if hasattr(_thread, "pool") and _thread.pool.closed:
        raise CancelledError


class Pool:
    """A thread starts with each task, up to ``size`` of them."""

    def __init__(self, size: int) -> None:
        self.closed, self._size = False, size
        self._tasks: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._guest: int | None = None

    @property
    def is_caller(self) -> bool:
        """Whether the running code is one of this pool's tasks."""
        return getattr(_thread, "pool", None) is self or self._guest == threading.get_ident()

    def run_here(self, task: Callable[[], T]) -> T:
        """On the thread that owns the pool, as one of its tasks."""
        self._guest = threading.get_ident()
        try:
            return task()
        finally:
            self._guest = None

    def submit(self, task: Callable[[], T]) -> Future[T]:
        future = Future[T]()
        if len(self._threads) < self._size:
            try:
                thread = threading.Thread(target=self._work, name=f"pvc_lasso_{len(self._threads)}")
                thread.start()
                self._threads.append(thread)
            except RuntimeError:  # the system allows no further one
                self._size = len(self._threads)
        if self._threads:
            self._tasks.put((future, task))
        else:
            future.set_result(task())
        return future

    def close(self, *, wait: bool) -> None:
        """Waiting tasks are dropped, and running ones end at their next `checkpoint`."""
        self.closed = True
        self._tasks.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _work(self) -> None:
        _thread.pool = self
        with limit_this_thread():
            while (entry := self._tasks.get()) and not self.closed:
                try:
                    if entry[0].set_running_or_notify_cancel():
                        entry[0].set_result(entry[1]())
                except BaseException as error:  # the caller raises it
                    entry[0].set_exception(error)
                del entry
        self._tasks.put(None)  # for the next thread
