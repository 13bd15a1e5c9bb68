"""How far off are the levels that Pareto tails give, and the responses to a stress beyond the record?

    python benchmarks/tails.py

The level is the one that is passed once in ten times the table's length, measured from the median. The response is
the median of the other columns of a multivariate t, where one is at a multiple of its record.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from pvc_lasso import DataWarning, LassoVinedist

LAWS = {"Gumbel": stats.gumbel_r(), "t, 3 degrees": stats.t(3), "Weibull 0.7": stats.weibull_min(0.7)}
TABLES = 20


def level_error(law: stats.rv_continuous, n: int, d: int) -> float:
    """The root mean square of the logarithm of the fitted over the true level, as a factor."""
    logs = []
    for seed in range(TABLES):
        dist = LassoVinedist.from_data(law.rvs((n, d), random_state=seed), tails="pareto", trunc_lvl=0)
        levels = dist.marginal_icdf(np.full((1, d), 1 - 0.1 / n))
        logs.append(np.log((levels - law.median()) / (law.isf(0.1 / n) - law.median())))
    return float(np.exp(np.sqrt(np.mean(np.square(logs)))))


def responses(tails: str | None, multiple: float) -> np.ndarray:
    """The least, the median and the largest ratio of the fitted to the true response."""
    ratios = []
    for seed in range(TABLES):
        x = stats.multivariate_t(shape=0.5 + 0.5 * np.eye(5), df=5).rvs(1000, random_state=seed)
        stress = multiple * x[:, 0].min()
        rows = LassoVinedist.from_data(x, tails=tails).sample_frame(2000, given={0: stress}, seeds=[1])
        ratios.append(np.median(rows.iloc[:, 1:]) / (stress / 2))
    return np.quantile(ratios, [0, 0.5, 1])


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    sizes = [(n, d) for n in (50, 2000) for d in (1, 20)]
    errors = {name: {f"{n} × {d}": level_error(law, n, d) for n, d in sizes} for name, law in LAWS.items()}
    print(pd.DataFrame(errors).T.round(2))
    for tails in (None, "pareto"):
        for multiple in (1, 1.5, 3):
            print(f"tails={tails}, {multiple} times the record:", responses(tails, multiple).round(2))
