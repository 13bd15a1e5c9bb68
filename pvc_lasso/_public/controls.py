"""The options of a fit, and `LassoControls`, which carries them through the host's estimators."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._base.errors import InputError
from pvc_lasso._base.tuning import SHAPE_ALONE
from pvc_lasso._fit.judges import ByFits, ByFolds, ByHost, ByInformation, ByLambda
from pvc_lasso._host.controls import Settings
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._table.options import PathOptions, check_sparsity


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The keyword arguments of `fit_vinecop`."""

    threshold: float | None = None
    share: float | None = None
    criterion: str | None = None
    effort: float = 1.0
    indep_test: float | None = None
    method: str = "search"
    ordering: Any = None
    trunc_lvl: int | None = None
    weights: Any = None
    var_types: Sequence[str] | None = None
    l1_ratio: float = 1.0
    cv_rule: str | None = None
    seed: int = 0
    num_threads: int | None = None
    progress: bool | None = None
    #: Not one of those: an estimator asks, so the vine is for prediction.
    predicts: bool = False

    @classmethod
    def read(cls, options: dict[str, Any]) -> "FitOptions":
        if unknown := sorted(options.keys() - ({field.name for field in fields(cls)} - {"predicts"})):
            raise InputError(
                f"`{unknown[0]}` is not an option of `fit_vinecop`. The host's own, such as `family_set`, go into "
                "`controls=pv.FitControlsVinecop(...)`."
            )
        return cls(**options)

    def path(self, settings: Settings) -> PathOptions:
        options = PathOptions(self.method, self.ordering, self.trunc_lvl, self.l1_ratio, self.cv_rule, self.seed)
        given, seed = tuple(settings.conditioning_set), settings.seed(self.seed)
        return replace(options, given=given, seed=seed, algorithm=settings.tree_algorithm, effort=self.effort)

    @property
    def sets_sparsity(self) -> bool:
        return not (self.threshold is None and self.share is None and self.criterion is None)

    def judge(self, settings: Settings) -> ByLambda | ByFits:
        """The caller's, that of the host's controls, or the method's default."""
        check_sparsity(self.threshold, self.share, self.criterion)
        if self.criterion is None and self.sets_sparsity and settings.select_threshold:
            raise InputError("`select_threshold` and `threshold` or `share` each set the sparsity. Pass only one.")
        rules, truncates = replace(settings.rules, hasty=not self.effort), settings.select_trunc_lvl
        automatic = truncates or settings.select_threshold
        if self.criterion is None and (self.sets_sparsity or (self.method == "paper" and not automatic)):
            return ByLambda(rules, truncates, method=self.method, threshold=self.threshold, share=self.share)
        if self.criterion is None and settings.criterion:
            return ByHost(replace(rules, selection_criterion=settings.criterion), truncates)
        # A named information criterion charges `tll` in full.
        share = math.inf if self.predicts or self.criterion == "cv" else 0.0 if self.criterion else SHAPE_ALONE
        rules = replace(rules, selection_criterion=Rules.selection_criterion, psi0=Rules.psi0, shape_share=share)
        return ByFolds(rules) if self.criterion == "cv" else ByInformation(rules, name=self.criterion or "mbic")


class LassoControls:
    """The host's ``controls`` and the options of `fit_vinecop` in one object, for a ``controls`` argument.

    With it, ``VineDensity(distribution=LassoVinedist, controls=LassoControls(criterion="cv"))`` passes our options
    on, and a grid search can vary ``controls__criterion``. The estimator's ``n_jobs`` and ``random_state`` apply.
    """

    __module__ = "pvc_lasso"  # pickles name the public place
    #: The estimators overwrite these two.
    _threads: int | None = None
    seeds: Sequence[int] = ()
    #: The state of NumPy's global generator before an estimator drew seeds.
    _global_state: Any = None

    def __init__(self, controls: pv.FitControlsVinecop | None = None, **options: Any) -> None:
        FitOptions.read(options)
        self._controls, self._options = controls, options

    @property
    def num_threads(self) -> int:
        """Those that the estimators evaluate on."""
        return self._threads or self._options.get("num_threads") or 1

    @num_threads.setter
    def num_threads(self, count: int) -> None:
        self._threads = count

    @property
    def tree_algorithm(self) -> str:
        """The estimators pass their ``random_state`` on, as ``seeds``, only to an algorithm with such a name."""
        self._global_state = np.random.get_state()  # noqa: NPY002
        return "random_state"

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
        if self.seeds and not self._drawn_globally():
            options.setdefault("seed", abs(self.seeds[0]))
        return self._controls, options

    def _drawn_globally(self) -> bool:
        """Then the estimator has no ``random_state``, and the fit stays as repeatable as any other of ours."""
        if self._global_state is None:
            return False
        generator = np.random.RandomState()
        generator.set_state(self._global_state)
        return bool(generator.randint(0, 2**31 - 1) == self.seeds[0])


class EstimatorControls(LassoControls):
    """What the estimators make when they have no controls. They ask for `tll` alone, and get it beside our families."""

    __module__ = "pvc_lasso._stored"
    family_set: Sequence[Any] = ()

    def _unpacked(self) -> tuple[pv.FitControlsVinecop | None, dict[str, Any]]:
        controls, options = super()._unpacked()
        if self.family_set:
            controls = pv.FitControlsVinecop(family_set=[*pv.families.itau, *self.family_set])
        return controls, options | {"predicts": True}


def merged(controls: Any, options: dict[str, Any]) -> tuple[Any, FitOptions]:
    """The host's controls, and the options from both places."""
    given = FitOptions.read(options)
    if not isinstance(controls, LassoControls):
        return controls, given
    controls, carried = controls._unpacked()
    chosen = {name: value for name, value in options.items() if not is_default(name, value)}
    if "var_types" in chosen:  # `LassoVinedist` has applied the controls' own to its margins
        carried.pop("var_types", None)
    if twice := sorted(chosen.keys() & {name for name, value in carried.items() if not is_default(name, value)}):
        raise InputError(f"`{twice[0]}` is both an argument and in `controls`. Pass it in one place.")
    return controls, FitOptions(**carried | chosen)


def is_default(name: str, value: Any) -> bool:
    default = getattr(FitOptions, name)
    return value is default or (default is not None and value == default)
