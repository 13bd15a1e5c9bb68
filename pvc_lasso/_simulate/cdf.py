"""The distribution function, as the share of scenarios below a point."""

import math

import numpy as np

from pvc_lasso._data.points import Points
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import at
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.workers import Workers

#: Scenarios that are compared at once. The first few variables usually rule them all out.
_CHUNK = 64
#: Comparisons in one task, at most.
_TASK_CELLS = 500_000_000
#: Fewer scenarios than this give a share with a relative error of over 30 %.
_FEW = 10


def share_below(scenarios: Floats, points: Points, workers: Workers, lowest: float = -math.inf) -> Floats:
    """``scenarios`` has shape (d, N). A point with a missing value gets NaN. Nothing can lie below ``lowest``."""
    out = np.empty(points.rows)

    def count(rows: slice) -> None:
        _share(scenarios, np.array(points.u[:, rows].T, float, order="C"), np.empty(_CHUNK), out[rows])
        out[rows][points.missing(rows).any(axis=0)] = np.nan

    workers.map(count, [(rows,) for rows in workers.split(points.rows, _TASK_CELLS // scenarios.size)], "Counting")
    total = scenarios.shape[1]
    if few := np.count_nonzero((out * total < _FEW - 0.5) & (points.u.min(axis=0) > lowest)):
        warn(
            f"For {few:,} of {points.rows:,} rows, `cdf` rests on fewer than {_FEW} of its {total:,} scenarios, so it "
            "may be far off, or 0. `probability` gives small probabilities with their errors."
        )
    return out


@Kernel
def _share(scenarios: Matrix, points: Matrix, space: Vector, out: Vector) -> None:
    (d, total), below = scenarios.shape, at(space, 0)
    for point in range(len(points)):
        count = 0
        for start in range(0, total, _CHUNK):
            size = left = min(_CHUNK, total - start)
            for i in range(size):
                below[i] = 0.0
            for variable in range(d):
                values, limit, left = at(scenarios, variable * total + start), points[point, variable], 0
                for i in range(size):
                    below[i] = below[i] if values[i] <= limit else math.inf
                    left += 1 if below[i] == 0.0 else 0
                if left == 0:
                    break
            count += left
        out[point] = count / total
