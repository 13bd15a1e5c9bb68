"""Do a vine's scenarios give an equal-weight portfolio the spread that it has in the data?"""

import numpy as np

from pvc_lasso._data.points import Points
from pvc_lasso._data.table import Table
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import taus_of
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import IntMatrix, Kernel, Vector
from pvc_lasso._runtime.compiled.normal import to_uniform
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.blocks import Results, run_blocks
from pvc_lasso._simulate.portfolio import Likeness, RowSummaries, joined
from pvc_lasso._simulate.program import Program, inverse_program

#: Below this share of the data's spread, or above its inverse, a fit warns.
_WARN_BELOW = 0.9
#: Nothing is simulated where a Gaussian vine with the same τ has a share between these. Other families have less.
_SURELY_RIGHT = 0.98, 1.08
_SCENARIOS = 512


def spread_ratio(model: Model, table: Table, workers: Workers) -> float:
    """The scenarios' share of the data's spread, or 1 where that is surely near."""
    likeness = Likeness(table)
    return _ratio(model, table, likeness, workers)[0] if likeness.present.any() else 1.0


def wrong_spread(model: Model, table: Table, workers: Workers, *, strict: bool = False) -> float | None:
    """`spread_ratio` if that is off by a tenth, and by more than chance.

    That is two standard errors for a shortfall, or none if ``strict``. An excess does less harm, and needs three.
    """
    if not has_fixed_levels(table):
        return None
    likeness = Likeness(table)
    if not likeness.present.any():
        return None
    share, data = _ratio(model, table, likeness, workers)
    if _WARN_BELOW <= share <= 1 / _WARN_BELOW:
        return None
    error = max(data.spread_error() / data.spread(), (2 * table.effective_rows) ** -0.5)  # that of normal rows
    is_sure = 1 - share > 2 * error or 1 - 1 / share > 3 * error
    return share if is_sure or (strict and share < 1) else None


def has_fixed_levels(table: Table) -> bool:
    """Scenarios cannot be made to look like discrete values whose intervals move from row to row, as in a series."""
    for variable in np.flatnonzero(table.discrete):
        low, high = (ends[variable, table.present[variable]] for ends in (table.left, table.u))
        limits = np.unique(high)
        if (np.searchsorted(limits, high - 1e-6) > np.searchsorted(limits, low + 1e-6)).any():
            return False
    return True


def _ratio(model: Model, table: Table, likeness: Likeness, workers: Workers) -> tuple[float, RowSummaries]:
    """The Gaussian vine's portfolio has a known spread. As a control variate it removes most of the noise."""
    summarised, program = workers.start(likeness.data), inverse_program(model.as_continuous())
    exposures = _gaussian_exposures(program, ~table.constant / np.sum(~table.constant))
    gaussian, data = float(np.linalg.norm(exposures)), summarised()
    wanted = data.spread()
    if wanted < 1e-9 or _SURELY_RIGHT[0] <= gaussian / wanted <= _SURELY_RIGHT[1]:  # mirrored columns have no spread
        return 1.0, data
    parts = dict[int, RowSummaries]()

    def store(rows: slice, results: Results) -> None:
        likeness.discretise(results.u)
        parts[rows.start] = likeness.scenarios(results.u, np.random.default_rng(rows.start))

    z = np.random.default_rng(0).standard_normal((table.dim, _SCENARIOS))
    run_blocks(program, Points.continuous(to_uniform(z)), store, workers, "", inverse=True)
    drawn = joined([parts[start] for start in sorted(parts)]).spread()
    return drawn * gaussian / float((exposures @ z).std()) / wanted, data


def _gaussian_exposures(program: Program, portfolio: Floats) -> Floats:
    """With Gaussian pairs the portfolio is linear in the independent scores. These are its slopes."""
    slopes = np.zeros(len(program.left) + 1)  # the last one stands for results that nothing needs
    slopes[program.ends] = portfolio
    angles = np.pi / 2 * taus_of(program.pairs, program.hosted)
    _walk_back(program.edges.view(np.intp).reshape(-1, 4), np.sin(angles), np.cos(angles), slopes)
    return slopes[program.starts]


@Kernel
def _walk_back(edges: IntMatrix, rhos: Vector, roots: Vector, slopes: Vector) -> None:
    for k in range(len(edges) - 1, -1, -1):
        a, b = slopes[edges[k, 2]], slopes[edges[k, 3]]
        slopes[edges[k, 2]] = slopes[edges[k, 3]] = 0.0
        slopes[edges[k, 0]] += roots[k] * a - rhos[k] * b
        slopes[edges[k, 1]] += rhos[k] * a + roots[k] * b
