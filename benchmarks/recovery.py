"""How near each method comes to a known vine with a random structure, from 1,000 of its rows."""

import argparse
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pyvinecopulib as pv
from common import THREADS, controls, header, mixed_vine, peer, row, timed, warm_up

from pvc_lasso import LassoVinecop

#: Variables and trees.
SIZES = "10x4", "20x4", "50x3"
METHODS: dict[str, Callable[[np.ndarray], pv.Vinecop]] = {
    "Dissmann": lambda u: peer(u, "auto"),
    "the paper's": lambda u: LassoVinecop.from_data(u, controls(), criterion="mbic", method="paper"),
    "`effort=0`": lambda u: LassoVinecop.from_data(u, controls(), criterion="mbic", effort=0),
    "default": lambda u: LassoVinecop.from_data(u, controls(), criterion="mbic"),
    "`effort=10`": lambda u: LassoVinecop.from_data(u, controls(), criterion="mbic", effort=10),
}


def links(vine: pv.Vinecop) -> set[frozenset[int]]:
    return {frozenset((vine.order[edge], vine.structure.struct_array(0, edge, False))) for edge in range(vine.dim - 1)}


def replicate(d: int, trees: int, seed: int) -> dict[str, tuple[float, float, float]]:
    """For each method, in per cent: its held-out shortfall against a fit of the true structure, and its true links."""
    truth = LassoVinecop(mixed_vine(d, trees, seed))
    u, new = pv.to_pseudo_obs(truth.sample(1000, seeds=[seed, 1])), truth.sample(5000, seeds=[seed, 2])
    best, results = LassoVinecop.from_data(u, structure=truth.structure, criterion="mbic").loglik(new), {}
    for name, fit in METHODS.items():
        vine, seconds = timed(fit, u)
        short = 1 - LassoVinecop(vine).loglik(new, num_threads=THREADS) / best
        results[name] = 100 * short, 100 * len(links(vine) & links(truth)) / (d - 1), seconds
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="*", default=SIZES, help="VARIABLESxTREES")
    parser.add_argument("--replications", type=int, default=5)
    options = parser.parse_args()
    warm_up()
    header("variables, trees", *METHODS)
    for size in options.size:
        (d, trees), runs = map(int, size.split("x")), defaultdict(list)
        for seed in range(options.replications):
            for name, figures in replicate(d, trees, 100 + seed).items():
                runs[name].append(figures)
        row([f"{d}, {trees}", *("{:.1f} %, {:.0f} %, {:.2f} s".format(*np.mean(run, axis=0)) for run in runs.values())])


if __name__ == "__main__":
    main()
