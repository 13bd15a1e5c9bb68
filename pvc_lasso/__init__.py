"""Sparse vine copulas in high dimensions with the Lasso, for pyvinecopulib."""

import importlib
from contextlib import suppress
from typing import TYPE_CHECKING

from pvc_lasso import _stored
from pvc_lasso._runtime.collector import collector_paused

if TYPE_CHECKING:
    from pvc_lasso._api.controls import LassoControls
    from pvc_lasso._api.cross_validation import CrossValidation
    from pvc_lasso._api.diagnosis import Diagnosis, diagnose
    from pvc_lasso._api.estimators.density import LassoVineDensity
    from pvc_lasso._api.estimators.imputer import LassoVineImputer
    from pvc_lasso._api.functions import fit_vinecop, mbic, select_path, select_path_from_corr, select_structure
    from pvc_lasso._api.gaussian_sem import GaussianSem, gaussian_sem
    from pvc_lasso._api.path import VinePath
    from pvc_lasso._api.probability import Probability
    from pvc_lasso._api.raw_fit import copula_data
    from pvc_lasso._api.scan import Scan
    from pvc_lasso._api.selection import Selection
    from pvc_lasso._api.sem import Sem, to_sem
    from pvc_lasso._api.vinecop import LassoVinecop
    from pvc_lasso._api.vinedist import LassoVinedist
    from pvc_lasso._host.r_matrix import from_r_matrix, to_r_matrix
    from pvc_lasso._runtime.errors import DataWarning, InputError

__version__ = "0.5.0"

__all__ = [
    "CrossValidation",
    "DataWarning",
    "Diagnosis",
    "GaussianSem",
    "InputError",
    "LassoControls",
    "LassoVineDensity",
    "LassoVineImputer",
    "LassoVinecop",
    "LassoVinedist",
    "Probability",
    "Scan",
    "Selection",
    "Sem",
    "VinePath",
    "copula_data",
    "diagnose",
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
_MODULE_OF = {
    "CrossValidation": "_api.cross_validation",
    "DataWarning": "_runtime.errors",
    "Diagnosis": "_api.diagnosis",
    "GaussianSem": "_api.gaussian_sem",
    "InputError": "_runtime.errors",
    "LassoControls": "_api.controls",
    "LassoVineDensity": "_api.estimators.density",
    "LassoVineImputer": "_api.estimators.imputer",
    "LassoVinecop": "_api.vinecop",
    "LassoVinedist": "_api.vinedist",
    "Probability": "_api.probability",
    "Scan": "_api.scan",
    "Selection": "_api.selection",
    "Sem": "_api.sem",
    "VinePath": "_api.path",
    "copula_data": "_api.raw_fit",
    "diagnose": "_api.diagnosis",
    "fit_vinecop": "_api.functions",
    "from_r_matrix": "_host.r_matrix",
    "gaussian_sem": "_api.gaussian_sem",
    "mbic": "_api.functions",
    "select_path": "_api.functions",
    "select_path_from_corr": "_api.functions",
    "select_structure": "_api.functions",
    "to_r_matrix": "_host.r_matrix",
    "to_sem": "_api.sem",
}

_stored.register_former_modules()

# joblib needs these, and they cannot be imported once the main script has ended, which a thread can outlive.
for _name in ("process", "thread"):
    with suppress(RuntimeError):
        importlib.import_module(f"concurrent.futures.{_name}")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with collector_paused(long_lived=True):
            found = getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        found.__module__ = __name__  # pickles name the public place
        globals()[name] = found
        return found

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
