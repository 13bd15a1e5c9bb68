"""Edges that go through the host: nonparametric ones, and those where it loses digits."""

import numpy as np
import pyvinecopulib as pv
from scipy.special import ndtr

from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.compiled.normal import to_scores


def _complete_rows(scores: Scores, edge: np.void) -> tuple[Floats, Bools]:
    """The rows without a missing value, and which these are.

    The layout is the host's: two columns, and two more of left limits if a variable is discrete.
    """
    slots = np.array([edge["first"], edge["second"]])
    z = scores.values[np.append(slots, scores.left[slots]) if scores.is_discrete(slots).any() else slots]
    present = ~np.isnan(z).any(axis=0)
    return ndtr(z[:, present]).T, present


def var_types(scores: Scores, edge: np.void) -> list[str]:
    return ["d" if scores.is_discrete(edge[side]) else "c" for side in ("first", "second")]


def fit(scores: Scores, edge: np.void, family: str, options: PairOptions) -> pv.Bicop | None:
    """The host's fit of one family in its best rotation, or None if it has none for this edge."""
    data, present = _complete_rows(scores, edge)
    controls = pv.FitControlsBicop(
        family_set=[getattr(pv.families, family)],
        parametric_method=options.parametric_method,
        nonparametric_method=options.nonparametric_method,
        nonparametric_mult=options.nonparametric_mult,
        nonparametric_grid_size=options.nonparametric_grid_size,
        selection_criterion="loglik",
        preselect_families=options.preselect_families,
        allow_rotations=options.allow_rotations,
    )
    if np.ptp(scores.weights[present]) > 0:
        controls.weights = scores.weights[present]
    bicop = pv.Bicop(var_types=var_types(scores, edge))
    try:
        bicop.select(data, controls)
    except RuntimeError:  # its optimisers and kernel estimator can fail on degenerate pairs
        return None
    usable = np.isfinite(bicop.loglik()) and np.isfinite(bicop.parameters).all()
    return bicop if usable and bicop.family != pv.families.indep else None


def forward(scores: Scores, edge: np.void, bicop: pv.Bicop) -> Floats:
    """Write the edge's variables given each other, and return the rows' log-densities."""
    data, present = _complete_rows(scores, edge)
    densities = np.full(len(present), np.nan)
    if present.any():
        densities[present] = np.log(bicop.pdf(data))
    for column, (slot, hfunc) in enumerate(((edge["first_out"], bicop.hfunc2), (edge["second_out"], bicop.hfunc1))):
        if slot < 0:
            continue
        scores.values[[slot, scores.left[slot]]] = np.nan
        if present.any():
            scores.values[slot, present] = to_scores(hfunc(data))
            if scores.is_discrete(slot):
                at_left_limit = data.copy(order="F")
                at_left_limit[:, column] = data[:, column + 2]
                scores.values[scores.left[slot], present] = to_scores(hfunc(at_left_limit))
    return densities


def inverse(scores: Scores, edge: np.void, bicop: pv.Bicop) -> None:
    """As `evaluate.inverse`, for a continuous copula."""
    data, present = _complete_rows(scores, edge)
    if present.any():
        data[:, 0] = bicop.hinv2(data)
    for slot, values in ((edge["first_out"], lambda: data[:, 0]), (edge["second_out"], lambda: bicop.hfunc1(data))):
        if slot >= 0:
            scores.values[slot] = np.nan
            scores.values[slot, present] = to_scores(values()) if present.any() else np.nan


def loglik(densities: Floats, weights: Floats) -> float:
    """The weighted sum over the rows without a missing value, with their weights scaled to mean 1."""
    present = ~np.isnan(densities) & (weights > 0)
    return float(densities[present] @ weights[present] / weights[present].mean()) if present.any() else 0.0
