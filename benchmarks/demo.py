"""Fit and simulation next to pyvinecopulib's, on simulated returns and on scikit-learn's breast-cancer table."""

import pyvinecopulib as pv
from common import THREADS, controls, header, market, peer, row, timed
from sklearn.datasets import load_breast_cancer

import pvc_lasso

SCENARIOS = 5000


def main() -> None:
    tables = {"simulated returns": market(60, 400), "breast cancer": pv.to_pseudo_obs(load_breast_cancer().data)}
    print("The first fit and scenarios of a process load the kernels, or compile them once on a new machine.")
    first = timed(lambda: pvc_lasso.LassoVinecop.from_data(tables["breast cancer"], controls()).sample(SCENARIOS))[1]
    print(f"That took {first:.1f} seconds. The times below are warm, on two threads each. A lower mBIC is better.\n")
    header(f"{'data':27}", f"{'fit':24}", "seconds", f"{SCENARIOS:,} scenarios", "parameters", f"{'mBIC':>9}")
    for name, u in tables.items():
        fits = {
            "pvc_lasso": timed(pvc_lasso.LassoVinecop.from_data, u, controls()),
            "pyvinecopulib, quickest": timed(peer, u, "quick"),
            "pyvinecopulib, automatic": timed(peer, u, "auto"),
        }
        data = f"{name}, {u.shape[0]} × {u.shape[1]}"
        for fit, (vine, seconds) in fits.items():
            times = f"{seconds:7.2f}", f"{timed(vine.sample, SCENARIOS, num_threads=THREADS)[1]:15.2f}"
            row([f"{data:27}", f"{fit:24}", *times, f"{vine.npars:10.0f}", f"{pvc_lasso.mbic(vine, u):9.0f}"])


if __name__ == "__main__":
    main()
