"""How often do the 90 % intervals of `refit` hold the truth, and how often does `compare` see a lead that is not there?

    python benchmarks/intervals.py [independent] [blocks] [comparisons] [speed]

A table has 600 rows of three Gumbel variables, whose normal scores have the correlations 0.6, 0.6 and 0.36. In the
autocorrelated tables, each row's scores keep 0.6 of the last row's. `TABLES=0:50` in the environment picks the seeds.
"""

import os
from functools import partial

import numpy as np
import pyvinecopulib as pv
from common import THREADS, controls, header, load, peer, row, run_parts, timed
from scipy import signal, stats

import pvc_lasso

ROWS, RHO, MEMORY, BLOCK, REFITS = 600, 0.6, 0.6, 20, 20
SEEDS = range(*map(int, os.environ.get("TABLES", "0:160").split(":")))
CORR = RHO ** np.abs(np.subtract.outer(range(3), range(3)))
HIGH, RARE = 0.95, 1 / ROWS
TRUTHS = {
    "τ": 2 / np.pi * np.arcsin(RHO),
    "two above their 95 % level": stats.multivariate_normal(cov=CORR[:2, :2]).cdf([stats.norm.isf(HIGH)] * 2),
    "the level passed once in 600 rows": stats.gumbel_r.isf(RARE),
}


def scores(n: int, memory: float, seed: int) -> np.ndarray:
    shocks = np.random.default_rng(seed).multivariate_normal(np.zeros(3), CORR, n + 100)
    return signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks, axis=0)[100:]


def tau(dist: pvc_lasso.LassoVinedist) -> float:
    """Of the first two variables, from the same scenarios each time, since no edge need join them."""
    return stats.kendalltau(*dist.vinecop.sample(4096, True, seeds=[1])[:, :2].T).statistic


def joint(dist: pvc_lasso.LassoVinedist) -> float:
    event = dict.fromkeys([0, 1], slice(stats.gumbel_r.ppf(HIGH), None))
    return dist.probability(event, precision=0.03, seeds=[1], num_threads=1).value


def coverage(label: str, memory: float, blocks: int) -> None:
    fit, held = partial(pvc_lasso.LassoVinedist.from_data, tails="pareto"), []
    for seed in SEEDS:
        table = stats.gumbel_r.ppf(stats.norm.cdf(scores(ROWS, memory, seed)))
        refits = pvc_lasso.refit(fit, table, n=REFITS, blocks=blocks, seed=seed, num_threads=1)
        level = refits.interval(lambda dist: dist.marginal_icdf(1 - RARE)[0])
        ends = refits.interval(tau), refits.interval(joint, log=True), level
        held.append([low < truth < high for (low, high), truth in zip(ends, TRUTHS.values(), strict=True)])
    header(f"per cent of {len(held)} tables", *TRUTHS)
    row([label, *(f"{100 * share:.1f}" for share in np.mean(held, axis=0))])


def independent() -> None:
    coverage("independent rows", 0, 1)


def blocks() -> None:
    coverage(f"autocorrelated, `blocks={BLOCK}`", MEMORY, BLOCK)


def comparisons() -> None:
    """One vine has the true copula on the first pair alone, and one on the second. So they are equally good."""
    pair, structure = pv.Bicop(pv.families.gaussian, 0, np.array([[RHO]])), pv.DVineStructure([1, 2, 3], 1)
    models = {
        name: pvc_lasso.LassoVinecop.from_structure(structure, pair_copulas=[pairs])
        for name, pairs in {"first": [pair, pv.Bicop()], "second": [pv.Bicop(), pair]}.items()
    }
    header("per cent of 1,000 tables with two errors", "200 rows", "1,000 rows")
    for memory in (0, MEMORY, 0.9):
        shares = []
        for n in (200, 1000):
            worse = [pvc_lasso.compare(models, stats.norm.cdf(scores(n, memory, seed))).iloc[1] for seed in range(1000)]
            shares.append(np.mean([own["behind"] > 2 * own["error"] for own in worse]))
        row([f"autocorrelation {memory}", *(f"{100 * share:.1f}" for share in shares)])


def speed() -> None:
    name, u = load("stocks249")

    def fit(rows: np.ndarray) -> pvc_lasso.LassoVinecop:
        return pvc_lasso.LassoVinecop.from_data(pv.to_pseudo_obs(rows))

    pvc_lasso.LassoVinecop.from_data(u, controls())
    ours, theirs = timed(pvc_lasso.refit, fit, u, num_threads=THREADS)[1], timed(peer, u, "quick")[1]
    header("case", "a fit and 50 refits, seconds", "one quick fit of pyvinecopulib", "ratio")
    row([name, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"])


if __name__ == "__main__":
    run_parts(__doc__, independent, blocks, comparisons, speed)
