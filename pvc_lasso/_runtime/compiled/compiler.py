"""The one place that sets numba's options. A kernel is compiled at its first call, for the types in its annotations."""

import inspect
import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, ClassVar, Generic, ParamSpec, TypeVar

import llvmlite
import numba
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.fingerprint import fingerprint
from pvc_lasso._runtime.compiled.store import Store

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

    #: All that were defined, in order.
    every: ClassVar[list["Kernel[..., Any]"]] = []

    def __init__(self, function: Callable[P, T]) -> None:
        self._function: Any = function
        self._compiled: Any = None
        self._store: Store | None = None
        Kernel.every.append(self)

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> T:
        return (self._compiled or self._compile())(*arguments, **keywords)

    @property
    def address(self) -> int:
        """For `intrinsics.call`. So a kernel that serves all families is compiled once, and each family when used."""
        return int((self._compiled or self._compile()).address)

    def prepare(self) -> Path | None:
        """Compile it unless that was done, and return the file that keeps it."""
        self._compile()
        return self._store.path if self._store else None

    def _compile(self) -> Any:
        with _compiling:
            if self._compiled is None:
                disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False  # intrinsics have no Python form
                try:
                    self._compiled = self._build()
                finally:
                    numba.config.DISABLE_JIT = disabled
        return self._compiled

    def _build(self) -> Any:
        """Python has no pointers to pass. So a kernel that takes one is for other kernels, and the rest for Python."""
        source, options = self._function, _OPTIONS | {"_nrt": self.allocates}
        *arguments, result = (_numba_type(kind) for kind in inspect.get_annotations(source).values())
        signature = result(*arguments)
        # The name also keeps the symbols of kernels from one template apart.
        function = FunctionType(source.__code__, source.__globals__, source.__name__, None, source.__closure__)
        function.__qualname__ = f"{source.__name__}_{fingerprint(source, str(signature), options, _machine())}"
        self._store = Store(inspect.getfile(source), function.__qualname__)
        if any(isinstance(kind, numba.types.CPointer) for kind in arguments):
            compiled = CFunc(function, (arguments, result), {}, options)
            compiled._cache = self._store
            compiled.compile()
        else:
            compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
            compiled._cache = self._store
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled


class AllocatingKernel(Kernel[P, T]):
    allocates = True


def _numba_type(annotation: Any) -> Any:
    if hasattr(annotation, "_fields"):
        return numba.types.NamedTuple(list(map(_numba_type, annotation.__annotations__.values())), annotation)
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else _SCALARS[annotation]


@cache
def _machine() -> tuple[object, ...]:
    """The last entry has the system, the processor and its features, as numba's settings may have changed them."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return *versions, cpu_target.target_context.codegen().magic_tuple()
