"""Data, peer settings and reporting for the benchmarks.

The real cases come from a folder ``shared`` beside the checkout. Where it is absent, simulated
returns of the same shape stand in, and the case's name says so.
"""

import argparse
import importlib
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyvinecopulib as pv

import pvc_lasso

T = TypeVar("T")

# The warnings are about the data, and would break up the tables.
warnings.simplefilter("ignore", pvc_lasso.DataWarning)

THREADS = 2
SHARED = Path(__file__).resolve().parents[2] / "shared"
FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"
#: Training rows and variables.
SHAPES = {
    "danube31": (343, 31),
    "cells53": (1616, 53),
    "stocks85": (1006, 85),
    "crime101": (1575, 101),
    "genes200": (200, 200),
    "stocks249": (1006, 249),
    "stocks452": (1006, 452),
    "genes1000": (200, 1000),
}


def market(d: int, n: int, seed: int = 0) -> np.ndarray:
    """Ranks of returns with a market factor, sectors of about 25 stocks and t tails."""
    rng = np.random.default_rng(seed)
    sector = rng.integers(max(d // 25, 2), size=d)
    on_market, on_sector = rng.uniform(0.4, 0.9, d), rng.uniform(0.3, 0.8, d)
    returns = on_market * rng.normal(size=(n, 1)) + on_sector * rng.normal(size=(n, sector.max() + 1))[:, sector]
    return pv.to_pseudo_obs((returns + rng.normal(size=(n, d))) / np.sqrt(rng.chisquare(6, (n, 1))))


def mixed_vine(d: int, trees: int, seed: int = 0) -> pv.Vinecop:
    """A random truncated vine with mixed families, whose dependence thins out tree by tree."""
    rng = np.random.default_rng(seed)
    structure = pv.RVineStructure.sample(d, seeds=[seed + 1])
    structure.truncate(trees)

    def copula(tree: int) -> pv.Bicop:
        if rng.random() > 0.85**tree:
            return pv.Bicop()
        family = pv.families.itau[rng.integers(1, len(pv.families.itau))]
        tau = rng.uniform(0.3, 0.65) / (1 + tree) ** 0.8
        if family == pv.families.student:
            return pv.Bicop(family, 0, np.array([[np.sin(np.pi * tau / 2)], [rng.uniform(3, 8)]]))
        rotation = 0 if family in pv.families.rotationless else 180 * int(rng.integers(2))
        return pv.Bicop(family, rotation, pv.Bicop(family).tau_to_parameters(tau))

    pairs = [[copula(tree) for _ in range(d - 1 - tree)] for tree in range(trees)]
    return pv.Vinecop.from_structure(structure, pair_copulas=pairs)


def split(case: str) -> tuple[str, np.ndarray, np.ndarray]:
    """The name to report, the training rows and the held-out fifth. A case may also be ``ROWSxVARIABLES``."""
    if case not in SHAPES or not (SHARED / "cases.py").exists():
        n, d = SHAPES.get(case) or map(int, case.split("x"))
        u = market(d, n + n // 4)
        return f"{case} (simulated)", pv.to_pseudo_obs(u[:n]), np.asfortranarray(u[n:])
    cases = real_cases()
    return case, *cases.split(cases.CASES[case]())


def real_cases() -> Any:
    sys.path.append(str(SHARED))
    return importlib.import_module("cases")


def load(case: str) -> tuple[str, np.ndarray]:
    return split(case)[:2]


def controls(**options: Any) -> pv.FitControlsVinecop:
    return pv.FitControlsVinecop(**{"family_set": pv.families.itau, "num_threads": THREADS} | options)


def peer(u: np.ndarray, setting: str, var_types: Sequence[str] = ()) -> pv.Vinecop:
    """pyvinecopulib's Dissmann fit. "auto" picks its own truncation. "sparse" is tuned for fit, "quick" for speed."""
    sparse = {"selection_criterion": "bic", "threshold": 2.2 / np.sqrt(len(u))}
    options = {
        "auto": {"selection_criterion": "mbicv", "select_trunc_lvl": True},
        "sparse": sparse | {"trunc_lvl": 30},
        "quick": sparse | {"trunc_lvl": 12, "parametric_method": "itau"},
    }[setting]
    return pv.Vinecop.from_data(u, controls(**options), var_types=var_types)


def tested_dissmann(u: np.ndarray, trees: int) -> pv.Vinecop:
    """The paper's rival: Dissmann with AIC and a 5 % test on Kendall's τ, which is a threshold to pyvinecopulib."""
    n = len(u)
    critical = 1.959964 * np.sqrt(2 * (2 * n + 5) / (9 * n * (n - 1)))
    return pv.Vinecop.from_data(u, controls(trunc_lvl=trees, threshold=critical))


def timed(function: Callable[..., T], *args: Any, **kwargs: Any) -> tuple[T, float]:
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def median_seconds(function: Callable[..., object], *args: Any, repeats: int = 3, **kwargs: Any) -> float:
    return float(np.median([timed(function, *args, **kwargs)[1] for _ in range(repeats)]))


def warm_up() -> None:
    """Pay for imports and compilation outside the timings."""
    u = market(12, 100)
    for method in ("search", "paper"):
        pvc_lasso.fit_vinecop(u, controls(), method=method)
    for criterion in ("bic", "cv"):
        pvc_lasso.LassoVinecop.from_data(u, criterion=criterion).sample(10)
    pvc_lasso.LassoVinecop(mixed_vine(40, 2)).sample(10)
    peer(u, "sparse")


def header(*names: str) -> None:
    row(names)
    row(["---"] * len(names))


def row(cells: Sequence[object]) -> None:
    """One line of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_parts(description: str | None, *functions: Callable[[], None]) -> None:
    """Those that the command line names, or all."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", nargs="*", default=list(parts), help=", ".join(parts))
    chosen = parser.parse_args().part
    warm_up()
    for name in chosen:
        parts[name]()
        print()
