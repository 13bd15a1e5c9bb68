"""The paper's data example on 249 stocks: the threshold grid, the Gaussian SEM and the truncated host."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pyvinecopulib as pv
from common import FIGURES, controls, header, load, row, tested_dissmann, timed, warm_up

import pvc_lasso

#: A model's setting, parameters, BIC and mBIC.
Point = tuple[str, float, float, float]


def scanned(u: np.ndarray, path: pvc_lasso.VinePath) -> list[Point]:
    scan = path.scan(u, controls=controls(), indep_test=0.05)
    settings = [f"λ = {t**0.25:.2f}⁴" if path.method == "paper" else f"λ = {t:.3f}" for t in scan.thresholds]
    return list(zip(settings, scan.npars, scan.bic, scan.mbic, strict=True))


def gaussian(u: np.ndarray) -> list[Point]:
    points, ordering = [], None
    for root in np.arange(1, 11) / 20:
        sem = pvc_lasso.gaussian_sem(u, threshold=root**4, ordering=ordering)
        ordering = sem.ordering
        points.append((f"λ = {root:.2f}⁴", sem.npars, sem.bic, sem.mbic))
    return points


def point(setting: str, vine: pv.Vinecop, u: np.ndarray) -> Point:
    return setting, vine.npars, vine.bic(u, num_threads=2), pvc_lasso.mbic(vine, u)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=30, help="pyvinecopulib is truncated at each level up to this")
    parser.add_argument("--figure", default=FIGURES / "data_example.png")
    options = parser.parse_args()
    name, u = load("stocks249")
    warm_up()
    curves = {
        "paper's method": timed(lambda: scanned(u, pvc_lasso.select_path(u, method="paper"))),
        "search, thresholds": timed(lambda: scanned(u, pvc_lasso.select_path(u))),
        "Gaussian SEM": timed(gaussian, u),
    }
    vine, seconds = timed(pvc_lasso.fit_vinecop, u, controls())
    curves["search, default call"] = [point("mBIC", vine, u)], seconds
    vine, seconds = timed(tested_dissmann, u, options.trees)
    levels = []
    for trees in range(vine.trunc_lvl, 0, -1):
        vine.truncate(trees)
        levels.append(point(f"{trees} trees", vine, u))
    curves["pyvinecopulib, truncated"] = levels, seconds

    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    header(name, "least mBIC", "at", "parameters", "least BIC", "at", "seconds, all models")
    for method, (points, seconds) in curves.items():
        settings, npars, bic, mbic = zip(*points, strict=True)
        best, by_bic = np.argmin(mbic), np.argmin(bic)
        figures = f"{mbic[best]:.0f}", settings[best], f"{npars[best]:.0f}", f"{bic[by_bic]:.0f}", settings[by_bic]
        row([method, *figures, f"{seconds:.1f}"])
        for ax, values in zip(axes, (bic, mbic), strict=True):
            ax.plot(
                npars, values, "o-" if len(points) > 1 else "k*", markersize=3 if len(points) > 1 else 12, label=method
            )
    for ax, criterion in zip(axes, ("BIC", "mBIC"), strict=True):
        lowest = ax.dataLim.y0
        ax.set(xscale="log", xlabel="parameters", ylabel=criterion, ylim=(1.02 * lowest, 0.7 * lowest))
    axes[1].legend()
    figure.savefig(options.figure, dpi=100)


if __name__ == "__main__":
    main()
