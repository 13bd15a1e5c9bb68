"""A digest of all that a kernel is compiled from.

numba notices a change only in a kernel's own file, but it also builds in the functions and constants
of other files. So the digest follows every name that the code uses, as loaded in this process.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import wraps
from types import CodeType, FunctionType, ModuleType
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

#: By a table's id: the table, which keeps that id in use, and the call that made it.
_recipes: dict[int, tuple[object, object]] = {}


def by_recipe(make: Callable[P, T]) -> Callable[P, T]:
    """For a function that computes a table at import. The call stands for the table in a digest, so do not change it.

    The last digits of NumPy and SciPy differ between processors and versions, and one cache is to serve them all.
    """

    @wraps(make)
    def recorded(*arguments: P.args, **keywords: P.kwargs) -> T:
        table = make(*arguments, **keywords)
        _recipes[id(table)] = table, (make, arguments, list(keywords.items()))
        return table

    return recorded


def fingerprint(*things: object) -> str:
    digest, seen = hashlib.sha256(), set[int]()
    for thing in things:
        for part in _parts(thing, seen):
            digest.update(part.encode() + b"\0")
    return digest.hexdigest()[:20]


def _parts(thing: object, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[str]:
    """``names`` are those that the calling code uses, which may be attributes of a module."""
    thing = getattr(thing, "__wrapped__", thing)  # the Python source of an intrinsic
    if id(thing) in _recipes:
        yield from _parts(_recipes[id(thing)][1], seen)
    elif isinstance(thing, FunctionType):
        yield f"{thing.__module__}.{thing.__name__}"  # a cached kernel imports its module by name
        if id(thing) not in seen and not _is_library(thing.__module__):
            seen.add(id(thing))
            names = tuple(_names(thing.__code__))
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            used = [thing.__globals__[name] for name in names if name in thing.__globals__]
            for item in (thing.__code__, thing.__defaults__, vars(thing).get("compiler_options"), *cells, *used):
                yield from _parts(item, seen, names)
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        for name in () if _is_library(thing.__name__) else names:
            yield from _parts(vars(thing).get(name), seen)
    elif isinstance(thing, CodeType):
        yield from _parts((thing.co_code, thing.co_names, thing.co_consts), seen)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}{thing.tobytes().hex()}"
    elif isinstance(thing, tuple | list):
        yield str(len(thing))
        for item in thing:
            yield from _parts(item, seen)
    else:
        yield repr(sorted(thing, key=repr) if isinstance(thing, set | frozenset) else thing)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
