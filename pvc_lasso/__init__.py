"""Sparse vine copulas in high dimensions with the Lasso, for pyvinecopulib."""

import importlib
from contextlib import suppress
from typing import TYPE_CHECKING

from pvc_lasso import _stored
from pvc_lasso._runtime.collector import collector_paused

if TYPE_CHECKING:
    from pvc_lasso._api.controls import LassoControls as LassoControls
    from pvc_lasso._api.cross_validation import CrossValidation as CrossValidation
    from pvc_lasso._api.diagnosis import Diagnosis as Diagnosis
    from pvc_lasso._api.diagnosis import diagnose as diagnose
    from pvc_lasso._api.estimators.density import LassoVineDensity as LassoVineDensity
    from pvc_lasso._api.estimators.imputer import LassoVineImputer as LassoVineImputer
    from pvc_lasso._api.functions import fit_vinecop as fit_vinecop
    from pvc_lasso._api.functions import mbic as mbic
    from pvc_lasso._api.functions import select_path as select_path
    from pvc_lasso._api.functions import select_path_from_corr as select_path_from_corr
    from pvc_lasso._api.functions import select_structure as select_structure
    from pvc_lasso._api.gaussian_sem import GaussianSem as GaussianSem
    from pvc_lasso._api.gaussian_sem import gaussian_sem as gaussian_sem
    from pvc_lasso._api.path import VinePath as VinePath
    from pvc_lasso._api.probability import Probability as Probability
    from pvc_lasso._api.ranking import compare as compare
    from pvc_lasso._api.raw_fit import copula_data as copula_data
    from pvc_lasso._api.refits import Refits as Refits
    from pvc_lasso._api.refits import refit as refit
    from pvc_lasso._api.scan import Scan as Scan
    from pvc_lasso._api.selection import Selection as Selection
    from pvc_lasso._api.sem import Sem as Sem
    from pvc_lasso._api.sem import to_sem as to_sem
    from pvc_lasso._api.series import LassoVineSeries as LassoVineSeries
    from pvc_lasso._api.vinecop import LassoVinecop as LassoVinecop
    from pvc_lasso._api.vinedist import LassoVinedist as LassoVinedist
    from pvc_lasso._host.r_matrix import from_r_matrix as from_r_matrix
    from pvc_lasso._host.r_matrix import to_r_matrix as to_r_matrix
    from pvc_lasso._runtime.errors import DataWarning as DataWarning
    from pvc_lasso._runtime.errors import InputError as InputError

__version__ = "0.5.0"

# The names load on first use, because importing pyvinecopulib imports matplotlib. Those above are for editors.
_NAMES = {
    "_api.controls": ["LassoControls"],
    "_api.cross_validation": ["CrossValidation"],
    "_api.diagnosis": ["Diagnosis", "diagnose"],
    "_api.estimators.density": ["LassoVineDensity"],
    "_api.estimators.imputer": ["LassoVineImputer"],
    "_api.functions": ["fit_vinecop", "mbic", "select_path", "select_path_from_corr", "select_structure"],
    "_api.gaussian_sem": ["GaussianSem", "gaussian_sem"],
    "_api.path": ["VinePath"],
    "_api.probability": ["Probability"],
    "_api.ranking": ["compare"],
    "_api.raw_fit": ["copula_data"],
    "_api.refits": ["Refits", "refit"],
    "_api.scan": ["Scan"],
    "_api.selection": ["Selection"],
    "_api.sem": ["Sem", "to_sem"],
    "_api.series": ["LassoVineSeries"],
    "_api.vinecop": ["LassoVinecop"],
    "_api.vinedist": ["LassoVinedist"],
    "_host.r_matrix": ["from_r_matrix", "to_r_matrix"],
    "_runtime.errors": ["DataWarning", "InputError"],
}
_MODULE_OF = {name: module for module, names in _NAMES.items() for name in names}

_stored.register_former_modules()

# joblib needs these, and they cannot be imported once the main script has ended, which a thread can outlive.
for _name in ("process", "thread"):
    with suppress(RuntimeError):
        importlib.import_module(f"concurrent.futures.{_name}")

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with collector_paused():
            found = getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        if not isinstance(found, type):
            found.__module__ = __name__  # pickles name the public place
        globals()[name] = found
        return found

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
