"""The start of a process with and without compiled kernels, and scenarios that do not fit in memory."""

import os
import resource
import subprocess
import sys
import tempfile

import matplotlib
from common import THREADS, header, load, median_seconds, row, run_parts, timed

import pvc_lasso

JOB = """
import numpy as np, pyvinecopulib as pv, pvc_lasso
rng = np.random.default_rng(0)
x = rng.normal(size=(500, 1)) + rng.normal(size=(500, 20))
for values, families in ((x, pv.families.itau), (x.round(), pv.families.itau), (x, pv.families.all))[:{}]:
    u, types = pvc_lasso.copula_data(values)
    controls = pv.FitControlsVinecop(family_set=families)
    pvc_lasso.LassoVinecop.from_data(u, controls, var_types=types).sample(1000)
"""


def _seconds(cache: str, *arguments: str) -> float:
    """Kernels are also sought in the user's cache folder. matplotlib's list of fonts is not ours to time."""
    places = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, "MPLCONFIGDIR": matplotlib.get_cachedir()}
    command, environment = [sys.executable, "-W", "ignore", *arguments], os.environ | places
    return timed(subprocess.check_output, command, env=environment)[1]


def starting() -> None:
    header("a whole process", "seconds")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("an empty", "a warm"):
            row([f"one continuous model, with {state} cache", f"{_seconds(cache, '-c', JOB.format(1)):.1f}"])
    with tempfile.TemporaryDirectory() as cache:
        row(["`python -m pvc_lasso compile`", f"{_seconds(cache, '-m', 'pvc_lasso', 'compile'):.1f}"])
        for turn in ("first", "second"):
            seconds = _seconds(cache, "-c", JOB.format(3))
            row([f"then continuous, discrete and all-family models, a {turn} time", f"{seconds:.1f}"])


def lazy() -> None:
    """Run it alone: the peak is that of the process."""
    name, u = load("stocks249")
    vine, n = pvc_lasso.LassoVinecop.from_data(u), 20 * 10**9 // (8 * u.shape[1])
    means = vine.sample_dask(n, seeds=[1]).mean(axis=1)
    seconds = timed(means.std().compute, num_workers=THREADS)[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6 / 1.024)
    plain = median_seconds(vine.sample, 200_000, num_threads=THREADS) * n / 200_000
    print(f"{name}: {n:,} scenarios, 20 GB, in {seconds:.0f} s and {peak:.2f} GB.")
    print(f"That is {plain / seconds:.2f} of `sample`'s speed.")


if __name__ == "__main__":
    run_parts(__doc__, lazy, starting)
