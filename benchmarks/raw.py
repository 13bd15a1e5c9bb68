"""Raw tables: how well drawn rows match real ones, and how the cost grows with rows and levels."""

import importlib
import tracemalloc

import numpy as np
import pandas as pd
from common import SHARED, header, median_seconds, real_cases, row, run_parts

import pvc_lasso


def census() -> None:
    """The measures are those of the script beside the data."""
    if not SHARED.is_dir():
        print("The census table is absent.")
        return
    table, judge = pd.read_csv(real_cases().DATA / "census.csv.gz"), importlib.import_module("synthetic")
    header("rows", "two-way distance", "AUC", "seconds")
    row(["the training rows", *judge.judge(*judge.split(table), "income").values(), ""])
    row(['`criterion="cv"`', *judge.score(table, "income").values()])


def policies(n: int, levels: int) -> pd.DataFrame:
    """Two categories that follow three hidden traits, an amount with zeros, a count, a date and a number."""
    rng = np.random.default_rng(0)
    town, model = rng.integers(levels, size=(2, n))
    z = rng.normal(size=(levels, 3))[town] + rng.normal(size=(levels, 3))[model] / 2 + rng.normal(size=(n, 3))
    return pd.DataFrame(
        {
            "town": [f"town {k}" for k in town],
            "model": [f"model {k}" for k in model],
            "claims": np.maximum(np.exp(z[:, 0] / 2) - 1, 0).round(2),
            "drivers": rng.poisson(np.exp(z[:, 1] / 4)),
            "start": pd.Timestamp("2020") + pd.to_timedelta((100 * z[:, 2]).round(), "D"),
            "value": z.sum(axis=1) + rng.normal(size=n),
        }
    )


def growth() -> None:
    """A fit and as many drawn rows as it had. Memory is the peak of Python's and NumPy's."""

    def run(table: pd.DataFrame) -> None:
        pvc_lasso.LassoVinedist.from_data(table, criterion="cv").sample_frame(len(table), seeds=[1])

    run(policies(500, 5))
    header("rows", "levels", "seconds", "MB")
    for n, levels in ((5000, 50), (50_000, 5), (50_000, 50), (50_000, 500), (50_000, 5000)):
        seconds = median_seconds(run, table := policies(n, levels), repeats=1)
        tracemalloc.start()
        run(table)
        row([f"{n:,}", f"{levels:,}", f"{seconds:.1f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"])
        tracemalloc.stop()


if __name__ == "__main__":
    run_parts(__doc__, census, growth)
