"""The keyword arguments of a fit, and `LassoControls`, which carries them through the host's estimators."""

from collections.abc import Sequence
from typing import Any, Self

import pyvinecopulib as pv

from pvc_lasso._runtime.errors import InputError

#: The keyword arguments of `fit_vinecop`.
DEFAULTS: dict[str, Any] = {
    "threshold": None,
    "share": None,
    "criterion": None,
    "effort": 1.0,
    "indep_test": None,
    "method": "search",
    "ordering": None,
    "trunc_lvl": None,
    "weights": None,
    "var_types": None,
    "l1_ratio": 1.0,
    "cv_rule": None,
    "seed": 0,
    "num_threads": None,
    "progress": None,
}


class LassoControls:
    """The host's ``controls`` and the options of `fit_vinecop` in one object, for a ``controls`` argument.

    With it, ``VineDensity(distribution=LassoVinedist, controls=LassoControls(criterion="cv"))`` passes our options
    on, and a grid search can vary ``controls__criterion``. The estimator's ``n_jobs`` and ``random_state`` apply.
    """

    __module__ = "pvc_lasso"  # pickles name the public place
    #: The estimators overwrite these two.
    _threads: int | None = None
    seeds: Sequence[int] = ()
    #: The estimators pass their ``random_state`` on, as ``seeds``, only to an algorithm with such a name.
    tree_algorithm = "random_state"

    def __init__(self, controls: pv.FitControlsVinecop | None = None, **options: Any) -> None:
        _check_names(options)
        self._controls, self._options = controls, options

    @property
    def num_threads(self) -> int:
        """Those that the estimators evaluate on."""
        return self._threads or self._options.get("num_threads") or 1

    @num_threads.setter
    def num_threads(self, count: int) -> None:
        self._threads = count

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """As in scikit-learn."""
        return {"controls": self._controls} | self._options

    def set_params(self, **parameters: Any) -> Self:
        """As in scikit-learn."""
        LassoControls.__init__(self, **self.get_params() | parameters)
        return self

    def to_dict(self) -> dict[str, Any]:
        """The options that were given."""
        return dict(self._options)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.get_params().items() if value is not None)
        return f"LassoControls({', '.join(given)})"

    def _unpacked(self) -> tuple[pv.FitControlsVinecop | None, dict[str, Any]]:
        options = self._options | ({} if self._threads is None else {"num_threads": self._threads})
        if self.seeds:
            options.setdefault("seed", abs(self.seeds[0]))
        return self._controls, options


class EstimatorControls(LassoControls):
    """What the estimators make when they have no controls. They ask for `tll` alone, and get it beside our families."""

    __module__ = "pvc_lasso._stored"
    family_set: Sequence[Any] = ()

    def _unpacked(self) -> tuple[pv.FitControlsVinecop | None, dict[str, Any]]:
        controls, options = super()._unpacked()
        if self.family_set:
            controls = pv.FitControlsVinecop(family_set=[*pv.families.itau, *self.family_set])
        return controls, options | {"predicts": True}


def merged(controls: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The host's controls, and all keyword arguments of the fit, from both places."""
    _check_names(options)
    if not isinstance(controls, LassoControls):
        return controls, DEFAULTS | options
    controls, carried = controls._unpacked()
    chosen = {name: value for name, value in options.items() if not is_default(name, value)}
    if "var_types" in chosen:  # `LassoVinedist` has applied the controls' own to its margins
        carried.pop("var_types", None)
    if twice := sorted(chosen.keys() & {name for name, value in carried.items() if not is_default(name, value)}):
        raise InputError(f"`{twice[0]}` is both an argument and in `controls`. Pass it in one place.")
    return controls, DEFAULTS | carried | chosen


def _check_names(options: dict[str, Any]) -> None:
    if unknown := sorted(options.keys() - DEFAULTS.keys()):
        raise InputError(
            f"`{unknown[0]}` is not an option of `fit_vinecop`. The host's own, such as `family_set`, go into "
            "`controls=pv.FitControlsVinecop(...)`."
        )


def is_default(name: str, value: Any) -> bool:
    default = DEFAULTS.get(name)
    return value is default or (default is not None and value == default)
