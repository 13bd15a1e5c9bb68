"""The names under which pickles know our classes, and those that earlier releases used.

Python stores a class by its module, and that place should be no promise. So a public class's objects are stored by
its public name, and private classes that get pickled claim this module. A public class keeps its real module,
because `inspect` finds the source by it.
"""

import copyreg
import importlib
import sys
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_PRIVATE = {
    "InadmissibleError": "_runtime.errors",
    "TooLargeError": "_runtime.errors",
    "MaskCriterion": "_host.mask",
    "EstimatorControls": "_api.controls",
    "RankMargin": "_frames.margins.rank_margin",
    "Summary": "_api.views.text",
}
#: Modules that the first release's pickles name, and that are gone. `_api` is a package now, and answers by itself.
_FORMER = ("_errors", "_gaussian_sem", "_sem", "_views", "_views.text")


def __getattr__(name: str) -> object:
    if name not in _PRIVATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"pvc_lasso.{_PRIVATE[name]}"), name)


def pickled_by_name(cls: Class) -> Class:
    """A decorator for each public class."""
    copyreg.pickle(cls, _reduce)
    return cls


def _reduce(thing: Any) -> tuple[Any, ...]:
    function, arguments, *state = thing.__reduce_ex__(2)
    if function is type(thing):
        return called, (type(thing).__name__, *arguments), *state
    return new, (type(thing).__name__, *arguments[1:]), *state


def called(name: str, *arguments: Any) -> Any:
    return getattr(sys.modules["pvc_lasso"], name)(*arguments)


def new(name: str, *arguments: Any) -> Any:
    cls = getattr(sys.modules["pvc_lasso"], name)
    return cls.__new__(cls, *arguments)


def former_name(name: str) -> object:
    """What a pickle of the first release means by this name, in whichever module."""
    package = sys.modules["pvc_lasso"]
    return getattr(package, name) if name in package.__all__ else __getattr__(name)


def register_former_modules() -> None:
    for name in _FORMER:
        sys.modules[f"pvc_lasso.{name}"] = module = ModuleType(f"pvc_lasso.{name}")
        vars(module)["__getattr__"] = former_name
