"""Simulation and evaluation against pyvinecopulib's on the same vine, with two threads each."""

import threading
from importlib.util import find_spec

import numpy as np
import psutil
from common import THREADS, controls, header, load, market, median_seconds, row, run_parts, timed
from scipy.special import ndtri

import pvc_lasso
from pvc_lasso import LassoVinecop

ROWS = 10_000


def methods() -> None:
    name, u = load("stocks249")
    vine = LassoVinecop.from_data(u)
    host, rows = vine.to_host(), vine.sample(ROWS, seeds=[2])
    header(f"{name}, {ROWS:,} rows", "seconds", "pyvinecopulib's", "ratio", "largest difference")
    for method, argument in (("sample", ROWS), ("logpdf", rows), ("rosenblatt", rows)):
        options = {"num_threads": THREADS} | ({"seeds": [1]} if method == "sample" else {})
        theirs, slow = timed(getattr(host, method), argument, **options)
        fast = median_seconds(getattr(vine, method), argument, repeats=5, **options)
        difference = np.abs(getattr(vine, method)(argument, **options) - theirs).max()
        row([method, f"{fast:.3f}", f"{slow:.2f}", f"{slow / fast:.0f}", f"{difference:.0e}"])

    structure, masked = pvc_lasso.select_structure(u, num_threads=THREADS)
    fast = median_seconds(LassoVinecop.from_data, u, masked, structure=structure)
    slow = timed(type(host).from_data, u, masked, structure=structure)[1]
    row(["from_data, on the two objects of select_structure", f"{fast:.3f}", f"{slow:.2f}", f"{slow / fast:.0f}", ""])


def skfolio() -> None:
    """With its defaults, on normal margins that it does not fit. It samples on one thread."""
    if not find_spec("skfolio"):
        print("skfolio is not installed, so it is left out.")
        return
    from skfolio.distribution import VineCopula

    name, u = load("stocks249")
    rival, slow = timed(VineCopula(fit_marginals=False, n_jobs=THREADS, random_state=0).fit, u)
    vine, fast = timed(LassoVinecop.from_data, u, controls())
    header(name, "parameters", "fit, seconds", f"{ROWS:,} scenarios, seconds", "spread")
    for label, npars, seconds, sample in (
        ("pvc_lasso", vine.npars, fast, lambda: vine.sample(ROWS, num_threads=THREADS)),
        ("skfolio", rival.n_params, slow, lambda: rival.sample(ROWS)),
    ):
        drawn, drawing = timed(sample)
        spread = ndtri(drawn).mean(axis=1).std() / ndtri(u).mean(axis=1).std()
        row([label, f"{npars:.0f}", f"{seconds:.2f}", f"{drawing:.2f}", f"{spread:.2f}"])


def growth() -> None:
    vine = LassoVinecop.from_data(load("stocks249")[1])
    runs = [[timed(vine.sample, n, num_threads=THREADS)[1] for n in (ROWS, 10 * ROWS)] for _ in range(5)]
    few, many = np.median(runs, axis=0)
    print(f"{ROWS:,} scenarios take {few:.2f} s and ten times as many {many:.2f} s: {many / few:.1f} times as long.")


def memory() -> None:
    vine, process, done = LassoVinecop.from_data(market(2800, 1000)), psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            seen.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    rows, seconds = timed(vine.sample, ROWS, num_threads=THREADS)
    done.set()
    beyond = (max(seen) - seen[0] - rows.nbytes) / 1e6
    print(f"{ROWS:,} scenarios of d = 2,800 take {seconds:.1f} s, and {beyond:.0f} MB beyond the result.")


if __name__ == "__main__":
    run_parts(__doc__, methods, skfolio, growth, memory)
