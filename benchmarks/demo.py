"""Time and mBIC next to the host's, on a simulated vine and on scikit-learn's breast-cancer table."""

import warnings

import pyvinecopulib as pv
from common import controls, header, mixed_vine, peer, row, timed
from sklearn.datasets import load_breast_cancer

import pvc_lasso


def main() -> None:
    # Radius, perimeter and area of a cell nearly determine each other, which earns a warning.
    warnings.simplefilter("ignore", pvc_lasso.DataWarning)
    tables = {
        "simulated vine": mixed_vine(100, 4).sample(500, seeds=[1]),
        "breast cancer": pv.to_pseudo_obs(load_breast_cancer().data),
    }
    print("Two threads each. A lower mBIC is better. The host's fits take most of a minute.\n")
    header(f"{'data':26}", f"{'fit':24}", "seconds", "parameters", f"{'mBIC':>9}")
    for name, u in tables.items():
        fits = {
            "pvc_lasso": timed(pvc_lasso.fit_vinecop, u, controls()),
            'pvc_lasso method="paper"': timed(pvc_lasso.fit_vinecop, u, controls(), method="paper"),
            "pyvinecopulib": timed(peer, u, "auto"),
        }
        data = f"{name}, {u.shape[0]} × {u.shape[1]}"
        for fit, (vine, seconds) in fits.items():
            row(
                [f"{data:26}", f"{fit:24}", f"{seconds:7.2f}", f"{vine.npars:10.0f}", f"{pvc_lasso.mbic(vine, u):9.0f}"]
            )


if __name__ == "__main__":
    main()
