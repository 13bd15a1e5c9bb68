"""Batches of work through joblib, with a progress bar."""

import itertools
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, Self, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

#: Seconds that a stage runs before an automatic bar appears.
_BAR_DELAY = 2.0


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Hold BLAS to one thread while any call is running.

    The cores go to our own batches, and the order of sums does not depend on the machine's
    thread count. The limit is global to the process, so the last call to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


_serial_blas = _SerialBlas()


def _run_remotely(function: Callable[..., object], packed: bytes) -> bytes:
    """Arguments and result travel as one block each. Dask would inspect and frame every array in them."""
    with _serial_blas:
        return pickle.dumps(function(*pickle.loads(packed)))


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Workers:
    """The threads of one public call, or the joblib backend that the caller configured."""

    def __init__(self, num_threads: int | None = 1, progress: bool | None = False) -> None:
        backend, configured = joblib.parallel.get_active_backend(prefer="threads")
        self._in_process = getattr(backend, "supports_sharedmem", False)
        if self._in_process:
            self._jobs = num_threads or joblib.cpu_count()
        else:
            self._jobs = configured if configured not in (None, 1) else -1
        self._progress = progress
        self._exits = ExitStack()
        self._pool: joblib.Parallel | None = None

    def __enter__(self) -> Self:
        self._exits.enter_context(_serial_blas)
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def map(
        self,
        function: Callable[..., T],
        tasks: Sequence[Sequence[Any]],
        label: str = "",
        *,
        threads: bool = True,
        processes: bool = True,
    ) -> list[T]:
        """Return ``[function(*task) for task in tasks]``. A label asks for a progress bar.

        Tasks run here in turn where the workers would be slower: set ``threads`` to False for those
        that mostly hold the GIL, and ``processes`` for those that take less time than their transfer.
        """
        with self.bar(label, len(tasks)) as advance:
            if self._jobs == 1 or len(tasks) <= 1 or not (threads if self._in_process else processes):
                return [function(*task) for task in _counted(tasks, advance)]
            if self._in_process:
                return self._map_on_threads(function, tasks, advance)
            calls = (joblib.delayed(_run_remotely)(function, pickle.dumps(task)) for task in tasks)
            return [pickle.loads(result) for result in _counted(self._parallel()(calls), advance)]

    def _parallel(self) -> joblib.Parallel:
        if self._pool is None:
            backend, _ = joblib.parallel.get_active_backend(prefer="threads")
            return_as = "generator" if backend.supports_return_generator else "list"
            pool = joblib.Parallel(self._jobs, prefer="threads", batch_size=1, pre_dispatch="all", return_as=return_as)
            self._pool = self._exits.enter_context(pool)
        return self._pool

    def _map_on_threads(
        self, function: Callable[..., T], tasks: Sequence[Sequence[Any]], advance: Callable[[], object]
    ) -> list[T]:
        # joblib polls for results every 10 ms, which is as long as a whole tree takes.
        # So wait on a semaphore, and collect only when all is there.
        finished, abandoned = threading.Semaphore(0), threading.Event()

        def run(task: Sequence[Any]) -> Any:
            try:
                return None if abandoned.is_set() else function(*task)
            finally:
                finished.release()

        results = self._parallel()(joblib.delayed(run)(task) for task in tasks)
        try:
            for _ in tasks:
                while not finished.acquire(timeout=0.1):  # Windows cannot interrupt an endless wait
                    pass
                advance()
        except BaseException as error:
            abandoned.set()
            results.throw(error)  # lets joblib drop the pending tasks
            raise
        time.sleep(1e-4)
        return list(results)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[], object]]:
        """Yield the function that advances a progress bar by one step."""
        if not (label and (_is_interactive() if self._progress is None else self._progress)):
            yield lambda: None
            return
        # The text bar also works in notebooks, and needs no widgets there.
        from tqdm import tqdm

        with tqdm(desc=label, total=total, delay=0 if self._progress else _BAR_DELAY, leave=False) as bar:
            yield bar.update


def _counted(items: Iterable[T], advance: Callable[[], object]) -> Iterator[T]:
    for item in items:
        yield item
        advance()


def split(count: int, most: int, least: int = 1) -> list[slice]:
    """Cut ``count`` items into an even number of batches of at most ``most`` items.

    Fewer than ``2 * least`` items stay in one batch. The cuts do not depend on the number of
    workers, which is what makes results identical for any thread count.
    """
    most = max(most, 1)
    parts = 1 if count < 2 * least and count <= most else 2 * -(-count // (2 * most))
    cuts = [count * part // parts for part in range(parts + 1)] if parts else []
    return [slice(a, b) for a, b in itertools.pairwise(cuts) if b > a]
