"""The one place that sets numba's options. A kernel is compiled at its first call, for the types in its annotations."""

import inspect
import os
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Annotated, Any, Generic, ParamSpec, TypeVar

import llvmlite.binding
import numba
from numba.core import event
from numba.extending import register_jitable

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.workers import is_interactive
from pvc_lasso._compiled.fingerprint import fingerprint

P = ParamSpec("P")
T = TypeVar("T")

# The types of a kernel's arguments. Arrays are in C order.
Vector = Annotated[Floats, numba.float64[::1]]
Matrix = Annotated[Floats, numba.float64[:, ::1]]
Cube = Annotated[Floats, numba.float64[:, :, ::1]]
IntVector = Annotated[Ints, numba.intp[::1]]
IntMatrix = Annotated[Ints, numba.intp[:, ::1]]
#: The start of a run of floats. Its indices do not wrap round, which lets loops over it vectorise.
Pointer = Annotated[Any, numba.types.CPointer(numba.float64)]

_SCALARS = {float: numba.float64, int: numba.intp, bool: numba.boolean, None: numba.void}
#: Fused multiply-adds are the only licence: the other fast-math flags assume away NaN, and gaps are NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_compiling = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit a half-built kernel, or the held lock
    os.register_at_fork(
        before=_compiling.acquire, after_in_parent=_compiling.release, after_in_child=_compiling.release
    )


def helper(function: Callable[P, T]) -> Callable[P, T]:
    """A function that kernels can call."""
    return register_jitable(**_OPTIONS)(function)


def inline(function: Callable[P, T]) -> Callable[P, T]:
    """A `helper` that is always inlined, so that a loop over it can vectorise."""
    vars(function)["compiler_options"] = "inline"
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class Kernel(Generic[P, T]):
    """A function that runs compiled and without the GIL. Python calls it, or other kernels do, by its `address`."""

    #: One that works in its caller's arrays need not count references, which threads would contend for.
    allocates = False

    def __init__(self, function: Callable[P, T]) -> None:
        self._function: Any = function
        self._dispatcher: Any = None
        self._callback: Any = None

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> T:
        if self._dispatcher is None:
            with _compiling:
                self._dispatcher = self._dispatcher or self._compile(numba.njit, nogil=True, no_cfunc_wrapper=True)
        return self._dispatcher(*arguments, **keywords)

    @property
    def address(self) -> int:
        """For `intrinsics.call`. So a kernel that serves all families is compiled once, and each family when used."""
        if self._callback is None:
            with _compiling:
                self._callback = self._callback or self._compile(numba.cfunc)
        return int(self._callback.address)

    def _compile(self, decorator: Any, **options: bool) -> Any:
        source = self._function
        *arguments, result = (_numba_type(kind) for kind in inspect.get_annotations(source).values())
        signature, options = result(*arguments), options | _OPTIONS | {"_nrt": self.allocates}
        # The name makes the cache's file name. One file for each version of each kernel on each processor is never
        # stale, and two processes that write it at once write the same.
        function = FunctionType(source.__code__, source.__globals__, source.__name__, None, source.__closure__)
        function.__qualname__ = f"{source.__name__}_{fingerprint(source, str(signature), options, _machine())}"
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False  # intrinsics have no Python form
        try:
            with event.install_listener("numba:run_pass", _notice):
                try:
                    return decorator(signature, cache=True, **options)(function)
                except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):  # no writable folder, or a bad file
                    return decorator(signature, **options)(function)
        finally:
            numba.config.DISABLE_JIT = disabled


class AllocatingKernel(Kernel[P, T]):
    allocates = True


def _numba_type(annotation: Any) -> Any:
    if hasattr(annotation, "_fields"):
        return numba.types.NamedTuple(list(map(_numba_type, annotation.__annotations__.values())), annotation)
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else _SCALARS[annotation]


@cache
def _machine() -> tuple[object, ...]:
    return numba.__version__, llvmlite.binding.get_host_cpu_name(), numba.config.CPU_NAME, numba.config.CPU_FEATURES


class _Notice(event.Listener):  # type: ignore[misc]
    """Explain the wait, once, when the compiler really starts."""

    given = False

    def on_start(self, _: object) -> None:
        if not self.given and is_interactive():
            print("pvc_lasso: compiling for this machine, which takes some seconds and is cached.", file=sys.stderr)
        self.given = True

    def on_end(self, _: object) -> None:
        """Nothing to take back."""


_notice = _Notice()
