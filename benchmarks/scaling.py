"""What a second thread, a scan of thresholds and Dask do to the time."""

from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pyvinecopulib as pv
from common import THREADS, controls, load, market, run_parts, timed

import pvc_lasso


def report(what: str, before: float, after: float, note: str = "") -> None:
    print(f"{what}: {before:.2f} s to {after:.2f} s, a ratio of {after / before:.2f}. {note}", flush=True)


def threads() -> None:
    """Beside the fit, work that shares nothing shows what this machine's second core can give at best."""
    name, u = load("stocks249")
    runs, plain = [], []
    for _ in range(25):
        runs.append([timed(pvc_lasso.fit_vinecop, u, num_threads=count) for count in (2, 1)])
        plain.append([timed(_sines, count)[1] for count in (2, 1)])
    same = len({vine.to_json() for run in runs for vine, _ in run}) == 1
    seconds = np.median([[seconds for _, seconds in run] for run in runs], axis=0)
    report(f"two threads to one, {name}", *seconds, "identical models" if same else "MODELS DIFFER")
    report("two threads to one, NumPy's sine", *np.median(plain, axis=0))


def _sines(count: int) -> None:
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(lambda x: np.sin(x, out=x), np.ones((40, 400_000))))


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
        "d = 280, n = 1,000": (market(280, 1000), {}),
        'd = 280, n = 1,000, "cv"': (market(280, 1000), {"criterion": "cv"}),
        "d = 12, n = 1,000, all families": (market(12, 1000), {"controls": controls(family_set=pv.families.all)}),
    }
    # By default Dask's workers hand every freed array back to the system, which slows NumPy down.
    config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(n_workers=THREADS, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster):
        with joblib.parallel_config(backend="dask"):
            pvc_lasso.fit_vinecop(market(100, 500), criterion="cv")
        for what, (u, options) in jobs.items():
            vine, local = timed(pvc_lasso.fit_vinecop, u, **options)
            with joblib.parallel_config(backend="dask"):
                other, spread = timed(pvc_lasso.fit_vinecop, u, **options)
            same = vine.to_json() == other.to_json()
            report(f"threads to Dask, {what}", local, spread, "identical models" if same else "MODELS DIFFER")


if __name__ == "__main__":
    run_parts(__doc__, threads, scan, dask)
