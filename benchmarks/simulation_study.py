"""The paper's simulation study: samples from known 2-, 5- and 10-truncated vines, d = 85, n = 1,000.

As in the paper, the true vines are Dissmann fits to stock returns with a 5 % independence test.
With --random they have random structures and families instead.
"""

import argparse
from collections import defaultdict

import matplotlib.pyplot as plt
import numpy as np
import pyvinecopulib as pv
from common import FIGURES, controls, header, load, mixed_vine, peer, row, tested_dissmann, timed, warm_up

import pvc_lasso

ROWS = 1000
PAPER_SETTINGS = {
    "paper, λ = 0.25⁴": {"threshold": 0.25**4},
    "paper, λ = 0.2⁴": {"threshold": 0.2**4},
    "paper, μ = 0.1": {"share": 0.1},
    "paper, μ = 0.2": {"share": 0.2},
}


def replicate(truth: pv.Vinecop, seed: int) -> dict[str, tuple[float, float, float]]:
    """mBIC, parameters and seconds of each method on one sample."""
    u = truth.sample(ROWS, seeds=[seed])
    fits = {"true model": (truth, np.nan), "search": timed(pvc_lasso.fit_vinecop, u, controls())}
    path, selecting = timed(pvc_lasso.select_path, u, method="paper")
    for name, sparsity in PAPER_SETTINGS.items():
        vine, fitting = timed(path.select(**sparsity).fit, u, controls(), indep_test=0.05)
        fits[name] = vine, selecting + fitting
    fits["pyvinecopulib, auto"] = timed(peer, u, "auto")
    return {name: (pvc_lasso.mbic(vine, u), vine.npars, seconds) for name, (vine, seconds) in fits.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument("--figure", default=FIGURES / "simulation_study.png")
    parser.add_argument("--random", action="store_true")
    options = parser.parse_args()
    name, stocks = ("random structures", None) if options.random else load("stocks85")
    full = (mixed_vine(85, 10) if stocks is None else tested_dissmann(stocks, 10)).to_json()
    warm_up()
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
    print(f"True vines from {name}; means of {options.replications} replications.\n")
    header("trees", "method", "mBIC", "above the true model's (sd)", "beats Dissmann in", "parameters", "seconds")
    for trees, ax in zip((2, 5, 10), axes, strict=True):
        truth = pv.Vinecop.from_json(full)
        truth.truncate(trees)
        runs = defaultdict(list)
        for seed in range(options.replications):
            for method, figures in replicate(truth, 1000 * trees + seed).items():
                runs[method].append(figures)
        results = {method: np.array(figures).T for method, figures in runs.items()}
        excess = {method: mbic - results["true model"][0] for method, (mbic, _, _) in results.items()}
        for method, (mbic, npars, seconds) in results.items():
            above = f"{excess[method].mean():.0f} ({excess[method].std():.0f})"
            wins = f"{(mbic < results['pyvinecopulib, auto'][0]).sum()} of {len(mbic)}"
            row([trees, method, f"{mbic.mean():.0f}", above, wins, f"{npars.mean():.0f}", f"{seconds.mean():.1f}"])
        del excess["true model"]
        ax.boxplot(list(excess.values()), orientation="horizontal")
        ax.axvline(0, color="0.6", linewidth=0.8)
        ax.set(title=f"{trees}-truncated", xlabel="mBIC above the true model's")
    axes[0].set_yticks(range(1, len(excess) + 1), list(excess))
    axes[0].invert_yaxis()
    figure.savefig(options.figure, dpi=100)


if __name__ == "__main__":
    main()
