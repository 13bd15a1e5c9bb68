"""The names under which pickles know our private classes, and those that earlier releases used.

A pickle holds a class's module and name. So public names claim the package as their module,
private classes that get pickled claim this one, and no other module's place is a promise.
"""

import importlib
import sys
from types import ModuleType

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


def former_name(name: str) -> object:
    """What a pickle of the first release means by this name, in whichever module."""
    package = sys.modules["pvc_lasso"]
    return getattr(package, name) if name in package.__all__ else __getattr__(name)


def register_former_modules() -> None:
    for name in _FORMER:
        sys.modules[f"pvc_lasso.{name}"] = module = ModuleType(f"pvc_lasso.{name}")
        vars(module)["__getattr__"] = former_name
