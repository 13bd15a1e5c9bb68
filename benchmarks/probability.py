"""`probability`: its cost in plain scenarios, and whether its errors are honest. All on one thread."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyvinecopulib as pv
from common import header, load, row, run_parts

import pvc_lasso

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from rare_events import clayton_corner, clayton_vine, elliptical_below, elliptical_vine

SEEDS = 40


def cpu_seconds(function: Any, *args: Any, **kwargs: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def cost() -> None:
    """Ten stocks, chosen at random five times, each below its 0.1 % quantile, to a relative error of 2 %."""
    name, u = load("stocks249")
    vine, rng = pvc_lasso.LassoVinecop.from_data(u, criterion="cv"), np.random.default_rng(0)
    vine.sample(10), vine.probability({1: slice(0, 0.5), 2: slice(0, 0.5)})
    plain = min(cpu_seconds(vine.sample, 10_000)[1] for _ in range(3)) / 10_000
    events = [dict.fromkeys(rng.choice(vine.dim, 10, replace=False) + 1, slice(0, 0.001)) for _ in range(5)]
    header(f"{name}: a scenario takes {1e6 * plain:.0f} µs", "probabilities", "median scenarios", "worst")
    for label, k in ("all ten", None), ("at least five", 5), ("any", 1):
        runs = [cpu_seconds(vine.probability, event, at_least=k, precision=0.02, seeds=[1]) for event in events]
        values, scenarios = np.array([(answer.value, seconds / plain) for answer, seconds in runs]).T
        spans = f"{values.min():.1e} to {values.max():.1e}"
        row([label, spans, f"{round(np.median(scenarios), -3):,.0f}", f"{round(scenarios.max(), -3):,.0f}"])


def coverage() -> None:
    """How often two errors cover a known truth, at the default precision."""
    last, odd, upper = (28, 29, 30), range(1, 20, 2), slice(1 - 4e-4, 1)
    cases = {
        "Gaussian, the last 3 of 30": (elliptical_vine(30, 0.5), last, 3e-6, 3, elliptical_below(3, 3, 3e-6, 0.5)),
        "Gaussian, all 60": (elliptical_vine(60, 0.5), range(1, 61), 3e-3, 60, elliptical_below(60, 60, 3e-3, 0.5)),
        "Gaussian, any of 10 in 20": (elliptical_vine(20, 0.7), odd, 1e-7, 1, elliptical_below(1, 10, 1e-7, 0.7)),
        "t, the last 3 of 30": (elliptical_vine(30, 0.1, 4), last, 1e-6, 3, elliptical_below(3, 3, 1e-6, 0.1, 4)),
        "t, 3 of 10 in 20": (elliptical_vine(20, 0.3, 4), odd, 1e-5, 3, elliptical_below(3, 10, 1e-5, 0.3, 4)),
        "Clayton, the last 3 of 30 low": (clayton_vine(30, 2), last, 1e-6, 3, clayton_corner(3, 3, 1e-6, 2)),
        "Clayton, the same high": (clayton_vine(30, 2), last, upper, 3, clayton_corner(3, 3, 4e-4, 2, upper=True)),
    }
    header("event", "truth", "mean over the truth", f"covered, of {SEEDS}", "seconds")
    for label, (vine, labels, ends, k, truth) in cases.items():
        event = dict.fromkeys(labels, ends if isinstance(ends, slice) else slice(0, ends))
        values, errors, seconds = repeated(vine, event, k, SEEDS)
        covered = (np.abs(values - truth) < 2 * errors).sum()
        row([label, f"{truth:.1e}", f"{values.mean() / truth:.3f}", covered, f"{seconds:.1f}"])


def spread() -> None:
    """Sparse fitted vines mix families, and reach an event in many ways. The errors should match the seeds' spread."""
    header("the mBIC's vine", "of ten above 99.99 %", "probability", "error", "spread of 8 seeds", "seconds")
    for case in "danube31", "stocks85":
        name, u = load(case)
        vine = pvc_lasso.LassoVinecop.from_data(u)
        event = dict.fromkeys(np.random.default_rng(0).choice(vine.dim, 10, replace=False) + 1, slice(0.9999, 1))
        for k in 1, 4, 10:
            values, errors, seconds = repeated(vine, event, k, 8)
            shares = (f"{100 * own / values.mean():.1f} %" for own in (errors.mean(), values.std(ddof=1)))
            row([name, k, f"{values.mean():.1e}", *shares, f"{seconds:.1f}"])


def many() -> None:
    """Any of 1,000 variables with one common factor. Such events are counted."""
    pair = pv.Bicop(pv.families.gaussian, 0, np.array([[0.4**0.5]]))
    structure = pv.CVineStructure(list(range(1001, 0, -1)), 1)
    vine = pvc_lasso.LassoVinecop.from_structure(structure=structure, pair_copulas=[[pair] * 1000])
    header("any of 1,000 below", "truth", "mean over the truth", "covered, of 10", "seconds")
    for p in 1e-2, 1e-3, 1e-4:
        values, errors, seconds = repeated(vine, dict.fromkeys(range(2, 1002), slice(0, p)), 1, 10)
        truth = elliptical_below(1, 1000, p, 0.4)
        covered = (np.abs(values - truth) < 2 * errors).sum()
        row([p, f"{truth:.3f}", f"{values.mean() / truth:.3f}", covered, f"{seconds:.1f}"])


def repeated(vine: Any, event: Any, k: int, seeds: int) -> tuple[np.ndarray, np.ndarray, float]:
    runs = [cpu_seconds(vine.probability, event, at_least=k, seeds=[seed]) for seed in range(seeds)]
    values, errors, seconds = np.array([(answer.value, answer.error, own) for answer, own in runs]).T
    return values, errors, seconds.mean()


if __name__ == "__main__":
    run_parts(__doc__, cost, coverage, spread, many)
