"""Edges that go through the host: discrete variables, and families without a batched fit.

A discrete variable's scores have shape (2, n): the values and their left limits.
"""

import numpy as np
import pyvinecopulib as pv
from scipy.special import ndtr

from pvc_lasso._pairs.rules import Pair, Rules
from pvc_lasso._pairs.sample import to_scores
from pvc_lasso._types import Bools, Floats


def _complete_rows(first: Floats, second: Floats) -> tuple[Floats, Bools]:
    """The rows without a gap, and which these are.

    The layout is the host's: two columns, and two more of left limits if a variable is discrete.
    """
    a, b = np.atleast_2d(first, second)
    columns = [first, second] if first.ndim == second.ndim == 1 else [a[0], b[0], a[-1], b[-1]]
    data = ndtr(np.stack(columns).T)
    present = ~np.isnan(data).any(axis=1)
    return np.asfortranarray(data[present]), present


def fit(first: Floats, second: Floats, weights: Floats | None, family: str, rules: Rules) -> Pair | None:
    """The host's fit of one family in its best rotation, or None if it has none for this edge."""
    data, present = _complete_rows(first, second)
    controls = pv.FitControlsBicop(
        family_set=[getattr(pv.families, family)],
        parametric_method=rules.parametric_method,
        nonparametric_method=rules.nonparametric_method,
        nonparametric_mult=rules.nonparametric_mult,
        nonparametric_grid_size=rules.nonparametric_grid_size,
        selection_criterion="loglik",
        preselect_families=rules.preselect_families,
        allow_rotations=rules.allow_rotations,
    )
    if weights is not None and np.ptp(weights[present]) > 0:
        controls.weights = weights[present]
    bicop = pv.Bicop(var_types=["c" if side.ndim == 1 else "d" for side in (first, second)])
    try:
        bicop.select(data, controls)
    except RuntimeError:  # its optimisers and kernel estimator can fail on degenerate pairs
        return None
    fitted = bicop.loglik()
    if bicop.family == pv.families.indep or not (np.isfinite(fitted) and np.isfinite(bicop.parameters).all()):
        return None
    return Pair(family, bicop.rotation, (), fitted, bicop.npars, int(present.sum()), bicop.to_json())


def loglik(bicop: pv.Bicop, first: Floats, second: Floats, weights: Floats | None) -> float:
    """The weighted log-likelihood of the rows without a gap."""
    data, present = _complete_rows(first, second)
    if not present.any():
        return 0.0
    densities = np.log(bicop.pdf(data))
    return float(np.nansum(densities if weights is None else densities * weights[present] / weights[present].mean()))


def hfuncs(bicop: pv.Bicop, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Scores of the first given the second and of the second given the first."""
    data, present = _complete_rows(first, second)
    results = []
    for column, (side, hfunc) in enumerate(((first, bicop.hfunc2), (second, bicop.hfunc1))):
        out = np.full(side.shape, np.nan)
        if present.any():
            values = [hfunc(data)]
            if side.ndim == 2:
                at_left_limit = data.copy(order="F")
                at_left_limit[:, column] = data[:, column + 2]
                values.append(hfunc(at_left_limit))
            out[..., present] = to_scores(np.array(values))
        results.append(out)
    return results[0], results[1]
