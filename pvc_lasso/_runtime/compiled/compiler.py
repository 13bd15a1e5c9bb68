"""The one place that sets numba's options. A kernel is compiled at its first call, for the types in its annotations."""

import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, ClassVar, Generic, ParamSpec, TypeVar

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.collector import collector_paused
from pvc_lasso._runtime.compiled.fingerprint import fingerprint
from pvc_lasso._runtime.compiled.store import CacheError, Store, log_once, numba_changed

P = ParamSpec("P")
T = TypeVar("T")

# The types of a kernel's arguments. Arrays are in C order.
Vector = Annotated[Floats, numba.float64[::1]]
Matrix = Annotated[Floats, numba.float64[:, ::1]]
Cube = Annotated[Floats, numba.float64[:, :, ::1]]
SingleMatrix = Annotated[NDArray[np.float32], numba.float32[:, ::1]]
IntVector = Annotated[Ints, numba.intp[::1]]
IntMatrix = Annotated[Ints, numba.intp[:, ::1]]
#: The start of a run of floats. Its indices do not wrap round, which lets loops over it vectorise.
Pointer = Annotated[Any, numba.types.CPointer(numba.float64)]

_SCALARS = {float: numba.float64, int: numba.intp, bool: numba.boolean, None: numba.void}
#: Fused multiply-adds are the only licence: the other fast-math flags assume away NaN, and missing values are NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_PIPELINE_FAILED = (
    "The quick way through the compiler does not work with numba {} ({}: {}). Results are the same, but kernels take "
    "longer to compile and to run. Update pvc_lasso, or install another numba."
)

_compiling = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit a half-built kernel, or the held lock
    os.register_at_fork(
        before=_compiling.acquire, after_in_parent=_compiling.release, after_in_child=_compiling.release
    )


def helper(function: Callable[P, T]) -> Callable[P, T]:
    """A function that kernels can call."""
    return register_jitable(forceinline=False, pipeline_class=_helper_pipeline, **_OPTIONS)(function)


def inline(function: Callable[P, T]) -> Callable[P, T]:
    """A `helper` that is always inlined, so that a loop over it can vectorise."""
    vars(function)["compiler_options"] = "inline"
    return register_jitable(forceinline=True, pipeline_class=_helper_pipeline, **_OPTIONS)(function)


def _helper_pipeline(*arguments: Any) -> Any:
    """A helper takes the same way through the compiler as the kernel that calls it."""
    return (Kernel._helper_pipeline or numba.core.compiler.Compiler)(*arguments)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Whatever NUMBA_DISABLE_JIT says, because intrinsics have no Python form."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


class Kernel(Generic[P, T]):
    """A function that runs compiled and without the GIL. Python calls it, or other kernels do, by its `address`.

    It works in its caller's arrays and allocates none. So it counts no references, which threads would contend for.
    """

    #: All that were defined, in order.
    every: ClassVar[list["Kernel[..., Any]"]] = []

    #: Why this process compiles through numba's own pipeline, once ours has failed.
    _fault: ClassVar[str | None] = None

    #: Whether the cache still works then.
    _caches: ClassVar[bool] = True

    #: For the helpers of the kernel that is being compiled, unless they take numba's own.
    _helper_pipeline: ClassVar[Any] = None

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

    def prepare(self) -> Path:
        """Compile it unless that was done, and return the file that keeps it. A `CacheError` says why none does."""
        self._compile()
        with _compiling:
            if self._store and self._store.path and not self._store.loaded:
                self._build()  # only loading the file shows that the next process can
            if self._store is None:
                raise CacheError(Kernel._fault)
            if not (self._store.path and self._store.loaded):
                raise CacheError(self._store.fault)
            return self._store.path

    def _compile(self) -> Any:
        with _compiling:
            if self._compiled is None:
                self._compiled = self._build()
        return self._compiled

    @_jit_enabled()
    @collector_paused()
    def _build(self) -> Any:
        """Our pipeline and our cache need numba's private interface. Each is given up if that fails."""
        *arguments, result = (_numba_type(kind) for kind in inspect.get_annotations(self._function).values())
        signature, fault = result(*arguments), Kernel._fault
        if fault is None:
            try:
                return self._build_cached(signature, own_pipeline=True)
            except Exception as error:
                fault = _PIPELINE_FAILED.format(numba.__version__, type(error).__name__, error)
            finally:
                Kernel._helper_pipeline = None
        if Kernel._caches:
            try:
                compiled = self._build_cached(signature, own_pipeline=False)
            except Exception as error:
                fault = numba_changed(error)
            else:
                return self._after_fault(compiled, fault, caches=True)
        return self._after_fault(self._build_uncached(signature), fault, caches=False)  # it raises the kernel's own

    def _after_fault(self, compiled: Any, fault: str, *, caches: bool) -> Any:
        """Later kernels of this process skip what failed."""
        Kernel._fault, Kernel._caches = fault, caches
        self._store = self._store if caches else None
        log_once(fault)
        return compiled

    def _build_cached(self, signature: Any, *, own_pipeline: bool) -> Any:
        own, options, settings = numba.core.compiler.Compiler, _OPTIONS, _machine()
        if own_pipeline:
            from pvc_lasso._runtime.compiled import pipeline

            own, Kernel._helper_pipeline = pipeline.KernelPipeline, pipeline.HelperPipeline
            options, settings = options | {"_nrt": False}, (*settings, _digest_of(pipeline))
        function = _named_by_digest(self._function, str(signature), options, settings)
        if _takes_pointers(signature):
            from numba.core.ccallback import CFunc

            compiled = CFunc(function, (list(signature.args), signature.return_type), {}, options, own)
        else:
            compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=own, **options)(function)
        compiled._cache = self._store = Store(inspect.getfile(self._function), function.__qualname__)
        if _takes_pointers(signature):
            compiled.compile()
        else:
            compiled.compile(signature)
            compiled.disable_compile()
        if not self._store.asked:
            raise AttributeError(f"{type(compiled).__name__} no longer uses its `_cache`")
        return compiled

    def _build_uncached(self, signature: Any) -> Any:
        function = _named_by_digest(self._function, str(signature))
        if _takes_pointers(signature):
            return numba.cfunc(signature, **_OPTIONS)(function)
        return numba.njit(signature, nogil=True, **_OPTIONS)(function)


def _takes_pointers(signature: Any) -> bool:
    """Python has no pointers to pass. So a kernel that takes one is for other kernels, and the rest for Python."""
    return any(isinstance(kind, numba.types.CPointer) for kind in signature.args)


def _named_by_digest(source: Any, *settings: object) -> FunctionType:
    """A copy. The name is that of its file in the cache, and keeps the symbols of kernels from one template apart."""
    function = FunctionType(source.__code__, source.__globals__, source.__name__, None, source.__closure__)
    function.__qualname__ = f"{source.__name__}_{fingerprint(source, *settings)}"
    return function


def _numba_type(annotation: Any) -> Any:
    if hasattr(annotation, "_fields"):
        return numba.types.NamedTuple(list(map(_numba_type, annotation.__annotations__.values())), annotation)
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else _SCALARS[annotation]


@cache
def _machine() -> tuple[object, ...]:
    """The compiler's versions. Then the system, the processor and its features, as numba sees them."""
    from numba.core.registry import cpu_target

    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return *versions, cpu_target.target_context.codegen().magic_tuple()


@cache
def _digest_of(module: Any) -> str:
    return fingerprint(module.__spec__.loader.get_code(module.__name__))
