"""The names and types behind each ``**options``, for editors and type checkers, and the defaults of a fit's options.

An option of the fit belongs to the smallest group below whose functions can follow it. `LassoControls` describes it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import pyvinecopulib as pv
from numpy.typing import ArrayLike

from pvc_lasso._fit.options import StructureOptions


class _TreeOptions(TypedDict, total=False):
    method: str
    ordering: Sequence[int] | Sequence[str] | None
    trunc_lvl: int | None
    l1_ratio: float
    seed: int
    num_threads: int | None
    progress: bool | None


class _RowOptions(TypedDict, total=False):
    weights: ArrayLike | None
    cv_rule: str | None


class _EdgeOptions(TypedDict, total=False):
    threshold: float | None
    share: float | None
    criterion: str | None
    effort: float


class CorrOptions(_TreeOptions, total=False):
    """For `select_path_from_corr`."""

    var_types: Sequence[str] | None


class PathOptions(CorrOptions, _RowOptions):
    """For `select_path`."""


class FitOptions(_EdgeOptions, _TreeOptions, _RowOptions, total=False):
    """For `from_data`, which has its own ``var_types``."""

    indep_test: float | None


class AllFitOptions(FitOptions, total=False):
    """For `fit_vinecop` and `LassoControls`."""

    var_types: Any  # a raw table's may be a dict


#: A default stands in the record that carries the option. That of any other option is None.
DEFAULTS: dict[str, Any] = {name: getattr(StructureOptions, name, None) for name in AllFitOptions.__annotations__}


def structure_options(options: Mapping[str, Any]) -> StructureOptions:
    """The record of those among the options that steer the structure."""
    return StructureOptions(
        **{name: options[name] for name in DEFAULTS.keys() & options if hasattr(StructureOptions, name)}
    )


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


class StructureControls(_EdgeOptions, PathOptions, PairControls, total=False):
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
