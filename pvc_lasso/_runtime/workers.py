"""Where tasks run: on threads, or on the joblib backend that the caller configured."""

import itertools
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Generic, Self, TypeVar

import joblib

from pvc_lasso._runtime.blas import calls
from pvc_lasso._runtime.pool import Pool, checkpoint

T = TypeVar("T")

#: Seconds that a stage runs before an automatic bar appears.
_BAR_DELAY = 2.0


def is_interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _in_dask_worker() -> bool:
    """joblib's Dask backend does not count its nesting. A task that waited for further tasks there could block them."""
    try:
        return "distributed" in sys.modules and bool(sys.modules["distributed"].get_worker())
    except ValueError:
        return False


def default_threads() -> int:
    """joblib's ``n_jobs`` if the caller configured it, one thread inside a joblib worker, or else every core."""
    backend, jobs = joblib.parallel.get_active_backend()
    if _in_dask_worker():
        return 1
    if jobs is None:
        jobs = 1 if backend.nesting_level or isinstance(backend, joblib.parallel.SequentialBackend) else -1
    return int(max(joblib.cpu_count() + 1 + jobs if jobs < 0 else jobs, 1))


def _run_remotely(function: Callable[..., object], packed: bytes) -> bytes:
    """Arguments and result travel as one block each. Dask would inspect and frame every array in them."""
    with calls.running():
        return pickle.dumps(function(*pickle.loads(packed)))


class _SharedTasks(Generic[T]):
    """Each thread takes the next task when it is free. After an error, no further one starts."""

    def __init__(self, function: Callable[..., T], tasks: Sequence[Sequence[Any]]) -> None:
        self._function, self.waiting = function, deque(enumerate(tasks))
        self.results: dict[int, T] = {}
        self.errors: dict[int, Exception] = {}

    def run_next(self) -> bool:
        try:
            number, task = self.waiting.popleft()
        except IndexError:
            return False
        try:
            self.results[number] = self._function(*task)
        except Exception as error:  # the caller raises that of the first task, as one thread would
            self.errors[number] = error
            self.waiting.clear()
        return True

    def work(self) -> None:
        while self.run_next():
            pass


class Workers:
    """The workers of one public call. It has threads only inside ``with``. Tasks that a task starts run in turn."""

    def __init__(self, num_threads: int | None = 1, progress: bool | None = False) -> None:
        backend, jobs = joblib.parallel.get_active_backend(prefer="threads")
        self._threads = num_threads or default_threads()
        self._jobs = 0 if getattr(backend, "supports_sharedmem", False) or _in_dask_worker() else jobs or -1
        self._progress = progress
        self._exits = ExitStack()
        self._pool: Pool | None = None
        self._backend: joblib.Parallel | None = None

    def __enter__(self) -> Self:
        self._exits.enter_context(calls.running())
        self._pool = Pool(self._threads - 1)  # the caller's own thread works too
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._exits:
            if self._pool:
                self._pool.close(wait=error is None)

    @property
    def _in_task(self) -> bool:
        return bool(self._pool and self._pool.is_caller)

    @property
    def threads(self) -> int:
        return self._threads if self._pool and not self._in_task else 1

    @property
    def remote(self) -> bool:
        """Whether `send` goes to other processes."""
        return self._jobs not in (0, 1) and not self._in_task

    def start(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Begin a task beside the caller's own work, and return the function to call, once, for its result."""
        if self.threads == 1 or not self._pool:
            return partial(function, *arguments)
        future = self._pool.submit(partial(function, *arguments))
        return lambda: _result(future)

    def map(
        self, function: Callable[..., T], tasks: Sequence[Sequence[Any]], label: str = "", *, small: bool = False
    ) -> list[T]:
        """``[function(*task) for task in tasks]`` on this machine's threads. A label asks for a progress bar.

        ``small`` tasks spend their time in Python, where threads only hinder each other, so they run in turn.
        """
        if small or len(tasks) <= 1 or self.threads == 1 or not self._pool:
            return self._collect((function(*task) for task in tasks), len(tasks), label)
        shared = _SharedTasks(function, tasks)
        with self.bar(label, len(tasks)) as advance:
            try:
                helpers = [self._pool.submit(shared.work) for _ in range(min(self._threads, len(tasks)) - 1)]
                shown = 0
                while self._pool.run_here(shared.run_next):
                    advance((done := len(shared.results)) - shown)
                    shown = done
                    checkpoint()
            finally:
                shared.waiting.clear()
            for helper in helpers:
                if not helper.cancel():  # nobody waits for a thread that woke too late to help
                    _result(helper)
            advance(len(shared.results) - shown)
        if shared.errors:
            raise shared.errors[min(shared.errors)]
        return [shared.results[number] for number in range(len(tasks))]

    def send(self, function: Callable[..., T], tasks: Sequence[Sequence[Any]], label: str = "") -> list[T]:
        """`map` for tasks that are worth their transfer to a process or cluster backend, if there is one."""
        if not self.remote:
            return self.map(function, tasks, label)
        if self._backend is None:
            backend, _ = joblib.parallel.get_active_backend()
            return_as = "generator" if backend.supports_return_generator else "list"
            parallel = joblib.Parallel(self._jobs, batch_size=1, pre_dispatch="all", return_as=return_as)
            self._backend = self._exits.enter_context(parallel)
        packed = self._backend(joblib.delayed(_run_remotely)(function, pickle.dumps(task)) for task in tasks)
        return self._collect(map(pickle.loads, packed), len(tasks), label)

    def _collect(self, results: Iterator[T], count: int, label: str) -> list[T]:
        collected = []
        with self.bar(label, count) as advance:
            for result in results:
                collected.append(result)
                advance()
                checkpoint()
        return collected

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[..., object]]:
        """Yield the function that advances a progress bar, by one step or by a number of them."""
        if self._in_task or not (label and (is_interactive() if self._progress is None else self._progress)):
            yield lambda *_: checkpoint()
            return
        # The text bar also works in notebooks, and needs no widgets there.
        from tqdm import tqdm

        class Bar(tqdm):  # type: ignore[misc]
            monitor_interval = 0  # its thread would outlast the call

        with Bar(desc=label, total=total, delay=0 if self._progress else _BAR_DELAY, leave=False, miniters=0) as bar:
            yield bar.update

    def split(self, count: int, most: int, least: int = 1) -> list[slice]:
        """Cut ``count`` items into equal batches of at most ``most``, for all threads where each gets ``least``.

        The cuts depend on the workers, so an item's result must not depend on its batch.
        """
        sharers = max(min(self.threads, count // max(least, 1)), 1)
        parts = sharers * -(-count // (sharers * max(most, 1)))
        cuts = [count * part // parts for part in range(parts + 1)] if parts else []
        return [slice(a, b) for a, b in itertools.pairwise(cuts) if b > a]


def _result(future: Future[T]) -> T:
    while not future.done():
        wait([future], timeout=0.1)  # Windows cannot interrupt an endless wait
    return future.result()
