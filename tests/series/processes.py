"""Series whose true models are known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def normals(n, d, rho=0.5, seed=0):
    rng = np.random.default_rng(seed)
    return np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, d))


def named(values, start="2000-01-03", freq="D"):
    return pd.DataFrame(values, pd.date_range(start, periods=len(values), freq=freq)).add_prefix("s")


def autoregression(n, d=3, slope=0.7, seed=0):
    """Standard normal columns, with the correlation 0.5 between them."""
    return named(lfilter([np.sqrt(1 - slope**2)], [1, -slope], normals(n + 200, d, seed=seed), axis=0)[200:])


def vector_autoregression(n, slopes, seed=0):
    rows = normals(n, len(slopes), 0.3, seed)
    for t in range(1, n):
        rows[t] += slopes @ rows[t - 1]
    return named(rows)


def garch(n, d=4, seed=0):
    """GARCH(1, 1) returns with t shocks, and their true standard deviations."""
    shocks = normals(n, d, 0.4, seed) * np.sqrt(5 / np.random.default_rng(seed + 1).chisquare(7, (n, 1)))
    variances = np.ones((n, d))
    for t in range(1, n):
        variances[t] = 0.02 + (0.08 * shocks[t - 1] ** 2 + 0.9) * variances[t - 1]
    return named(np.sqrt(variances) * shocks, freq="B"), np.sqrt(variances)


def rain(n, d=4, seed=0):
    """A latent autoregression that is seen only above 0.3, on 38 % of the days."""
    return (8 * (autoregression(n, d, 0.6, seed) - 0.3).clip(lower=0) ** 1.5).round(2)


def mixed(n=400, seed=0):
    """A column of each kind, with gaps."""
    z = autoregression(n, 5, seed=seed)
    table = pd.DataFrame(
        {
            "change": z["s0"],
            "flow": np.exp(z["s1"] + np.cos(np.arange(n) * 2 * np.pi / 7)),
            "rain": z["s2"].clip(lower=0).round(1),
            "alarm": z["s3"] > 0.5,
            "grade": pd.cut(z["s4"], [-9, -0.5, 0.5, 9], labels=["low", "middle", "high"]),
        }
    )
    table.iloc[:40, 0] = table.iloc[100:110, 1] = np.nan
    return table
