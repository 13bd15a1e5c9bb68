"""How the time grows with variables, rows, threads and thresholds, and from what size Dask pays."""

import argparse
import resource
import sys

import joblib
import numpy as np
import pyvinecopulib as pv
from common import THREADS, controls, header, load, market, median_seconds, row, timed, warm_up

import pvc_lasso


def report(what: str, before: float, after: float, note: str = "") -> None:
    row([what, f"{before:.2f}", f"{after:.2f}", f"{after / before:.2f}", note])


def variables() -> None:
    small = median_seconds(pvc_lasso.fit_vinecop, market(280, 1000), controls())
    vine, large = timed(pvc_lasso.fit_vinecop, market(2800, 1000), controls())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    report("d = 280 to 2,800", small, large, f"{vine.npars:.0f} parameters, peak memory {peak:.2f} GB")


def rows() -> None:
    u = market(280, 10_000)
    few = pv.to_pseudo_obs(u[:1000])
    selection = pvc_lasso.select_path(few).select()
    seconds = [median_seconds(selection.fit, data, controls()) for data in (few, u)]
    report("n = 1,000 to 10,000, the same edges", *seconds, f"{selection.mask.sum()} edges")
    report("n = 1,000 to 10,000, default call", *(timed(pvc_lasso.fit_vinecop, x, controls())[1] for x in (few, u)))


def threads() -> None:
    name, u = load("stocks249")
    runs = [[timed(pvc_lasso.fit_vinecop, u, num_threads=count) for count in (2, 1)] for _ in range(5)]
    same = len({vine.to_json() for run in runs for vine, _ in run}) == 1
    seconds = np.median([[seconds for _, seconds in run] for run in runs], axis=0)
    report(f"two threads to one, {name}", *seconds, "identical models" if same else "MODELS DIFFER")


def scan() -> None:
    name, u = load("stocks249")
    grid = [(step / 20) ** 4 for step in range(1, 11)]
    for method in ("paper", "search"):
        path = pvc_lasso.select_path(u, method=method)
        densest = timed(path.select(threshold=grid[0]).fit, u, controls())[1]
        report(f"densest model to the paper's grid, {name}", densest, timed(path.scan, u, grid, controls())[1], method)


def dask() -> None:
    from dask import config
    from distributed import Client, LocalCluster

    jobs = {
        "d = 280, n = 1,000": (market(280, 1000), controls()),
        "d = 1,000, n = 1,000": (market(1000, 1000), controls()),
        "d = 12, n = 1,000, all families": (market(12, 1000), controls(family_set=pv.families.all)),
    }
    # By default Dask's workers hand every freed array back to the system, which slows NumPy down.
    config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(n_workers=THREADS, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster):
        with joblib.parallel_config(backend="dask"):
            pvc_lasso.fit_vinecop(market(100, 500))
        for what, job in jobs.items():
            vine, local = timed(pvc_lasso.fit_vinecop, *job)
            with joblib.parallel_config(backend="dask"):
                other, spread = timed(pvc_lasso.fit_vinecop, *job)
            same = vine.to_json() == other.to_json()
            report(f"threads to Dask, {what}", local, spread, "identical models" if same else "MODELS DIFFER")


def main() -> None:
    parts = {part.__name__: part for part in (variables, rows, threads, scan, dask)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="*", default=list(parts), help=", ".join(parts))
    chosen = parser.parse_args().part
    warm_up()
    header("from, to", "seconds before", "seconds after", "ratio", "note")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
