"""Sparse vine copulas in high dimensions with the Lasso, for pyvinecopulib."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvc_lasso._api import fit_vinecop, mbic, select_path, select_path_from_corr, select_structure
    from pvc_lasso._errors import DataWarning, InputError
    from pvc_lasso._gaussian_sem import GaussianSem, gaussian_sem
    from pvc_lasso._host.r_matrix import from_r_matrix, to_r_matrix
    from pvc_lasso._path import VinePath
    from pvc_lasso._scan import Scan
    from pvc_lasso._selection import Selection
    from pvc_lasso._sem import Sem, to_sem
    from pvc_lasso._vinedist import LassoVinedist

__version__ = "0.1.0"

__all__ = [
    "DataWarning",
    "GaussianSem",
    "InputError",
    "LassoVinedist",
    "Scan",
    "Selection",
    "Sem",
    "VinePath",
    "fit_vinecop",
    "from_r_matrix",
    "gaussian_sem",
    "mbic",
    "select_path",
    "select_path_from_corr",
    "select_structure",
    "to_r_matrix",
    "to_sem",
]

# The names load on first use, because importing pyvinecopulib imports matplotlib.
_MODULES = ("_errors", "_api", "_path", "_sem", "_gaussian_sem", "_host.r_matrix", "_vinedist")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for module in _MODULES:
                if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
