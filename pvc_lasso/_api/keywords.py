"""The names and types behind each ``**options``, for editors and type checkers.

These arguments are not spelled out in the signatures, because leaving one out can differ from passing its default:
a `LassoControls` reports only the options that were given, and takes an estimator's seed only if it has none.
"""

from collections.abc import Sequence
from typing import Any, TypedDict

import pyvinecopulib as pv
from numpy.typing import ArrayLike


class FitOptions(TypedDict, total=False):
    """The options of `fit_vinecop`, but for ``var_types``. `LassoControls` describes them."""

    threshold: float | None
    share: float | None
    criterion: str | None
    effort: float
    indep_test: float | None
    method: str
    ordering: Sequence[int] | Sequence[str] | None
    trunc_lvl: int | None
    weights: ArrayLike | None
    l1_ratio: float
    cv_rule: str | None
    seed: int
    num_threads: int | None
    progress: bool | None


class AllFitOptions(FitOptions, total=False):
    var_types: Any  # a raw table's may be a dict


class PairControls(TypedDict, total=False):
    """The settings of `pv.FitControlsVinecop` that a selection can pass on."""

    family_set: Sequence[pv.BicopFamily]
    parametric_method: str
    nonparametric_method: str
    nonparametric_mult: float
    nonparametric_grid_size: int
    selection_criterion: str
    psi0: float
    preselect_families: bool
    allow_rotations: bool
    show_trace: bool
    tree_algorithm: str
    conditioning_set: Sequence[int]
    seeds: Sequence[int]


class StructureControls(PairControls, total=False):
    """For `select_structure`."""

    select_trunc_lvl: bool
    select_threshold: bool


class MaskControls(PairControls, total=False):
    """For `Selection.controls`."""

    weights: ArrayLike | None
    trunc_lvl: int | None
    num_threads: int | None


class Covariates(TypedDict, total=False):
    """What most methods of `pv.Vinedist` take."""

    x: Any


class RefitOptions(Covariates, total=False):
    margin_controls: Any


class SampleOptions(TypedDict, total=False):
    """These, and those below, are passed on to the copula's method of the same name."""

    qrng: bool
    seeds: Sequence[int] | None
    num_threads: int | None


class CdfOptions(TypedDict, total=False):
    N: int
    seeds: Sequence[int] | None
    num_threads: int | None


class TransformOptions(TypedDict, total=False):
    num_threads: int | None
    conditioning_set: Sequence[int] | Sequence[str] | None
