"""The names under which pickles know our private classes, and those that earlier releases used.

A pickle holds a class's module and name. So public names claim the package as their module,
private classes that get pickled claim this one, and no other module's place is a promise.
"""

import importlib
import sys
from types import ModuleType

_PRIVATE = {
    "InadmissibleError": "_base.errors",
    "TooLargeError": "_base.errors",
    "MaskCriterion": "_host.mask",
    "EstimatorControls": "_public.controls",
    "RankMargin": "_raw.rank_margin",
    "Summary": "_views.text",
}
#: Modules of the first release that defined public names.
_FORMER = ("_api", "_errors", "_gaussian_sem", "_sem")


def __getattr__(name: str) -> object:
    if name not in _PRIVATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"pvc_lasso.{_PRIVATE[name]}"), name)


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        package = sys.modules["pvc_lasso"]
        if name not in package.__all__:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(package, name)


def register_former_modules() -> None:
    for name in _FORMER:
        sys.modules[f"pvc_lasso.{name}"] = _FormerModule(f"pvc_lasso.{name}")
