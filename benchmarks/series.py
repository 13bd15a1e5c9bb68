"""`LassoVineSeries`: forecasts and long runs beside two peers, held-out densities, and speed.

The five real tables, the peers and the losses are those of ``series.py`` in the folder ``shared``. Without it,
``forecasts`` is left out and ``densities`` uses a simulated table.
"""

import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import SHARED, header, real_cases, row, run_parts
from scipy.signal import lfilter

import pvc_lasso

fit = partial(pvc_lasso.LassoVineSeries.from_data, num_threads=1)
fit_static = partial(pvc_lasso.LassoVinedist.from_data, criterion="cv", num_threads=1)


def simulated(n: int, d: int) -> pd.DataFrame:
    """Columns that follow their own past and a neighbour's, with a common factor and a common volatility."""
    rng = np.random.default_rng(0)
    volatility = np.exp(lfilter([0.08], [1, -0.97], rng.normal(size=(n, 1)), axis=0))
    shocks = volatility * (rng.normal(size=(n, 1)) + rng.standard_t(6, (n, d)))
    shocks[1:] += 0.3 * np.roll(shocks, 1, axis=1)[:-1]
    return pd.DataFrame(lfilter([1], [1, -0.5], shocks, axis=0), pd.date_range("2000", periods=n))


def judge() -> Any:
    if not (file := SHARED / "series.py").exists():
        return None
    real_cases()
    spec = importlib.util.spec_from_file_location("judge", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def forecasts() -> None:
    if not (real := judge()):
        print("The forecasts need the real tables.")
        return
    models = {"series": real.ours, "autoregression": real.Autoregression, "filtered history": real.FilteredHistory}
    header("table", "model", "column", "total", "distance", "memory", "extreme")
    for case, load in real.CASES.items():
        losses = {name: real.forecast_losses(model, *load()) for name, model in models.items()}
        best = np.minimum(losses["autoregression"], losses["filtered history"])
        for name, model in models.items():
            run = list(real.long_run(model, *load()).values())[:3] if name != "filtered history" else []
            row([case, name, *(f"{figure:.3f}" for figure in (*losses[name] / best, *run))])


def densities() -> None:
    cases = real.CASES if (real := judge()) else {"simulated": lambda: (simulated(2000, 20), [])}
    header("table", "with time", "without", "error of the difference")
    for case, load in cases.items():
        table, seasons = load()
        early = table[: len(table) * 7 // 10]
        ours, static = (model.logpdf(table)[len(early) :] for model in (fit(early, seasons=seasons), fit_static(early)))
        gains = (ours - static)[known := ~np.isnan(ours)]
        blocks = [block.mean() for block in np.array_split(gains, 12)]
        row([case, *(f"{own:.2f}" for own in (ours[known].mean(), static[known].mean(), np.std(blocks) / 11**0.5))])


def seconds(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def speed() -> None:
    """In seconds of one thread."""
    fit(simulated(300, 3)).sample_frame(10)
    header("table", "work", "series", "without time", "ratio")
    wide = simulated(3000, 100)
    tables = {"10 columns": simulated(3000, 10), "100 columns": wide, "100, mostly 0": (wide - 0.6).clip(lower=0)}
    for case, table in tables.items():
        models, times = zip(*(seconds(own, table) for own in (fit, fit_static)), strict=True)
        work = {"fit 3,000 rows": times}
        for n in (10_000, 100_000):
            work[f"draw {n:,} rows"] = [seconds(own.sample_frame, n, seeds=[1], num_threads=1)[1] for own in models]
        for name, (ours, static) in work.items():
            row([case, name, f"{ours:.2f}", f"{static:.2f}", f"{ours / static:.1f}"])


if __name__ == "__main__":
    run_parts(__doc__, forecasts, densities, speed)
