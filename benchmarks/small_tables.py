"""The default fit of thirty small tables beside pyvinecopulib's quickest setting, by number of variables."""

import numpy as np
import pandas as pd
from common import SHARED, controls, header, mixed_vine, peer, real_cases, row, run_parts, timed

import pvc_lasso

SIZES = (7, 9), (10, 14), (15, 24), (25, 120)


def tables() -> list[np.ndarray]:
    if not SHARED.is_dir():
        print("Simulated vines stand in for the real tables.")
        return [mixed_vine(d, 5, seed).sample(400, seeds=[seed]) for d in (8, 12, 20, 50) for seed in range(3)]
    stored = np.load(SHARED / "data" / "corpus.npz")
    return [real_cases().split(pd.DataFrame(stored[name]))[0] for name in stored if ":" not in name]


def measure(u: np.ndarray) -> list[float]:
    """Seconds of the default, of ``effort=0`` and of the peer, and then their mBICs."""
    fits = [timed(pvc_lasso.fit_vinecop, u, controls(), effort=effort) for effort in (1, 0)] + [timed(peer, u, "quick")]
    return [seconds for _, seconds in fits] + [pvc_lasso.mbic(vine, u) for vine, _ in fits]


def by_size() -> None:
    """Times are geometric means, and the mBIC's gains over the peer's are medians."""
    results = np.array([[u.shape[1], *measure(u)] for u in tables()])
    header("variables", "tables", "default, ms", "`effort=0`, ms", "pyvinecopulib, ms", "default is quicker on",
           "mBIC, default", "mBIC, `effort=0`")  # fmt: skip
    for low, high in SIZES:
        own = results[(low <= results[:, 0]) & (results[:, 0] <= high), 1:]
        times = [f"{1000 * seconds:.0f}" for seconds in np.exp(np.log(own[:, :3]).mean(axis=0))]
        gains = [f"{100 * gain:.1f} %" for gain in np.median((own[:, 5:] - own[:, 3:5]) / np.abs(own[:, 5:]), axis=0)]
        row([f"{low} to {high}", len(own), *times, (own[:, 0] < own[:, 2]).sum(), *gains])


if __name__ == "__main__":
    run_parts(__doc__, by_size)
