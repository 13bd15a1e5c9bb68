"""Held-out density, and the risk of several portfolios in the scenarios over that in the data."""

import argparse
import sys
from collections.abc import Callable

import numpy as np
from common import SHAPES, SHARED, THREADS, header, mixed_vine, row, split, timed, warm_up
from scipy.special import ndtri

from pvc_lasso import LassoVinecop

SCENARIOS = 40_000


def portfolios(z: np.ndarray) -> dict[str, np.ndarray]:
    """Weights, one column a portfolio. A sector is a random variable and the tenth that are closest to it."""
    rng, d = np.random.default_rng(0), z.shape[1]
    ranks = np.argsort(-np.corrcoef(z.T)[:, rng.choice(d, 20, replace=False)], axis=0).argsort(axis=0)
    sectors = 1.0 * (ranks < max(d // 10, 3))
    return {
        "equal": np.ones((d, 1)),
        "ten": np.array([rng.permutation(d) < 10 for _ in range(20)], float).T,
        "sector": sectors,
        "long-short": sectors[:, :10] - sectors[:, 10:] + 1e-9,
    }


def risks(scenarios: np.ndarray, train: np.ndarray) -> list[str]:
    """For each kind of portfolio, the mean ratios of the spreads and of the 1 % quantiles. Then the bias of ρ."""
    drawn, seen, cells = ndtri(scenarios), ndtri(train), []
    for weights in portfolios(seen).values():
        ours, real = drawn @ weights, seen @ weights
        ratios = ours.std(axis=0) / real.std(axis=0), np.quantile(ours, 0.01, axis=0) / np.quantile(real, 0.01, axis=0)
        cells.append(", ".join(f"{ratio.mean():.2f}" for ratio in ratios))
    return [*cells, f"{np.mean(np.corrcoef(scenarios.T) - np.corrcoef(train.T)):.3f}"]


def t_copula() -> Callable | None:
    """The regularised t copula that comes with the real data."""
    if not (SHARED / "t_copula.py").exists():
        return None
    sys.path.append(str(SHARED))
    return __import__("t_copula").fit


def real(cases: list[str]) -> None:
    header("case", "model", "seconds", "trees", "held-out", "equal", "ten", "sector", "long-short", "ρ")
    for case in cases:
        name, train, test = split(case)
        for criterion in ("mbic", "cv"):
            vine, seconds = timed(LassoVinecop.from_data, train, criterion=criterion, num_threads=THREADS)
            drawn = vine.sample(SCENARIOS, seeds=[1], num_threads=THREADS)
            row(
                [
                    name,
                    criterion,
                    f"{seconds:.1f}",
                    vine.trunc_lvl,
                    f"{vine.logpdf(test).mean():.2f}",
                    *risks(drawn, train),
                ]
            )
        if fit := t_copula():
            rival = fit(train)
            drawn = rival.sample(SCENARIOS // 4, np.random.default_rng(0))
            row([name, "t copula", "", "", f"{rival.logpdf(test).mean():.2f}", *risks(drawn, train)])


def corners(u: np.ndarray) -> np.ndarray:
    """The chance that a variable is in its lowest 5 % when another is, and the same for the highest."""
    counts, d = np.array([(u < 0.05).sum(axis=1), (u > 0.95).sum(axis=1)], float), u.shape[1]
    return (counts * (counts - 1)).mean(axis=1) / (d * (d - 1) * 0.05)


def extremes() -> None:
    header("case", "data: low, high", "scenarios: low, high", "share of the difference")
    for case in ("stocks85", "stocks249", "stocks452", "danube31"):
        name, train, _ = split(case)
        vine = LassoVinecop.from_data(train, criterion="cv", num_threads=THREADS)
        both = corners(train), corners(vine.sample(100_000, seeds=[1], num_threads=THREADS))
        seen, drawn = (low - high for low, high in both)
        row([name, *(f"{low:.3f}, {high:.3f}" for low, high in both), f"{drawn / seen:.2f}"])


def known() -> None:
    header("known vine: variables, trees, rows", "its own held-out", "mbic", "cv")
    for d, trees, n in ((10, 2, 300), (30, 3, 500), (60, 2, 250), (100, 4, 1000), (60, 0, 500)):
        truth = LassoVinecop(mixed_vine(d, trees, seed=d))
        train, test = truth.sample(n, seeds=[1]), truth.sample(5000, seeds=[2])
        vines = truth, *(LassoVinecop.from_data(train, criterion=criterion) for criterion in ("mbic", "cv"))
        row([f"{d}, {trees}, {n}", *(f"{vine.logpdf(test).mean():.2f}" for vine in vines)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", default=list(SHAPES)[:-1], help=f"{', '.join(SHAPES)}, known or extremes")
    cases = parser.parse_args().case
    warm_up()
    {"known": known, "extremes": extremes}.get(cases[0], lambda: real(cases))()


if __name__ == "__main__":
    main()
