"""Fit and simulation next to the host's, on a simulated vine and on scikit-learn's breast-cancer table."""

import pyvinecopulib as pv
from common import THREADS, controls, header, mixed_vine, peer, row, timed, warm_up
from sklearn.datasets import load_breast_cancer

import pvc_lasso


def main() -> None:
    tables = {
        "simulated vine": mixed_vine(100, 4).sample(500, seeds=[1]),
        "breast cancer": pv.to_pseudo_obs(load_breast_cancer().data),
    }
    print("Two threads each. A lower mBIC is better. The first run compiles, and the host takes about a minute.\n")
    warm_up()
    header(f"{'data':26}", f"{'fit':24}", "seconds", "10,000 scenarios", "parameters", f"{'mBIC':>9}")
    for name, u in tables.items():
        fits = {
            "pvc_lasso": timed(pvc_lasso.LassoVinecop.from_data, u, controls()),
            'pvc_lasso method="paper"': timed(pvc_lasso.LassoVinecop.from_data, u, controls(), method="paper"),
            "pyvinecopulib": timed(peer, u, "auto"),
        }
        data = f"{name}, {u.shape[0]} × {u.shape[1]}"
        for fit, (vine, seconds) in fits.items():
            times = f"{seconds:7.2f}", f"{timed(vine.sample, 10_000, num_threads=THREADS)[1]:16.2f}"
            row([f"{data:26}", f"{fit:24}", *times, f"{vine.npars:10.0f}", f"{pvc_lasso.mbic(vine, u):9.0f}"])


if __name__ == "__main__":
    main()
