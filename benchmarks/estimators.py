"""`LassoVineImputer` beside scikit-learn's imputers, and `LassoVineDensity` beside skfolio's `VineCopula`.

    python benchmarks/estimators.py imputers [TABLE.csv ...]
    python benchmarks/estimators.py densities [RETURNS.csv ...]

A file has a header and only columns of numbers. Without one, scikit-learn's breast cancer table or skfolio's 20 stocks
stand in. Times are seconds of processor time on one thread.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import header, market, row
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.preprocessing import QuantileTransformer, StandardScaler
from threadpoolctl import threadpool_limits

import pvc_lasso

SCENARIOS = 10_000


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    start = time.process_time()
    result = function(*args, **kwargs)
    return result, time.process_time() - start


def peer_imputers(rows: int) -> Iterator[tuple[str, str, Any, Any]]:
    """Each peer's name, with a setting's name, scaler and imputer."""
    normal_scores = QuantileTransformer(n_quantiles=min(rows, 1000), output_distribution="normal", random_state=0)
    for scale, scaler in {"standardised": StandardScaler(), "normal scores": normal_scores}.items():
        yield "`IterativeImputer`, linear", scale, scaler, IterativeImputer(random_state=0)
        for k in (3, 5, 10, 20, 40):
            yield "`KNNImputer`", f"{scale}, k = {k}", scaler, KNNImputer(n_neighbors=k, weights="distance")
    forest = ExtraTreesRegressor(50, max_features=0.5, random_state=0)
    yield "`IterativeImputer`, trees", "standardised", StandardScaler(), IterativeImputer(forest, max_iter=5)


def imputers(name: str, table: pd.DataFrame) -> None:
    """A fifth of the values is hidden. Each peer is shown at the setting with the least error on these very values."""
    hidden = np.random.default_rng(0).random(table.shape) < 0.2
    hidden[(hidden | table.isna().to_numpy()).all(axis=1)] = False
    incomplete = table.astype(float).mask(hidden)
    truth = table.astype(float).where(hidden)

    def errors(filled: np.ndarray) -> tuple[float, float]:
        """Averaged over the columns. One that its median fills exactly has no ratio."""
        absolute = (truth - filled).abs().mean() / (truth - incomplete.median()).abs().mean()
        squared = ((truth - filled) ** 2).mean() / ((truth - incomplete.mean()) ** 2).mean()
        return absolute[np.isfinite(absolute)].mean(), np.sqrt(squared[np.isfinite(squared)]).mean()

    filled, seconds = timed(pvc_lasso.LassoVineImputer(random_state=0).fit_transform, incomplete)
    results = {"`LassoVineImputer`": [(*errors(filled), seconds, "default")]}
    for peer, setting, scaler, imputer in peer_imputers(len(table)):
        filled, seconds = timed(imputer.fit_transform, scaler.fit_transform(incomplete.to_numpy()))
        results.setdefault(peer, []).append((*errors(scaler.inverse_transform(filled)), seconds, setting))
    header(name, "setting", "absolute error, over the median's", "RMS error, over the mean's", "seconds")
    for imputer, settings in results.items():
        absolute, squared, seconds, setting = min(settings)
        row([imputer, setting, f"{absolute:.3f}", f"{squared:.3f}", f"{seconds:.1f}"])


def densities(name: str, returns: pd.DataFrame) -> None:
    """Every fifth row is held out. The stress puts the first stock into its worst 5 %.

    The last three columns are for an equal-weight portfolio, as ratios to the training rows' own figures.
    """
    from skfolio.distribution import VineCopula

    held_out = np.arange(len(returns)) % 5 == 4
    train, test = returns[~held_out].to_numpy(), returns[held_out].to_numpy()
    portfolio, limit = train.mean(axis=1), np.quantile(train[:, 0], 0.05)
    stressed_mean = portfolio[train[:, 0] <= limit].mean()
    models = {
        "`LassoVineDensity()`": pvc_lasso.LassoVineDensity(),
        '`LassoVineDensity(tails="pareto")`': pvc_lasso.LassoVineDensity(tails="pareto"),
        "`VineCopula()`": VineCopula(),
        "`VineCopula(central_assets=[0])`": VineCopula(central_assets=[0]),
        "`VineCopula(central_assets=[0], max_depth=12)`": VineCopula(central_assets=[0], max_depth=12),
    }
    header(name, "fit", "draw", "stress", "held-out log-density", "spread", "1 % loss", "loss under stress")
    for label, model in models.items():
        fitting = timed(model.set_params(random_state=0).fit, train)[1]
        drawn, drawing = timed(model.sample, SCENARIOS)
        stressed, stressing = timed(model.sample, SCENARIOS, conditioning={0: (-np.inf, limit)})
        own = drawn.mean(axis=1)
        spread, loss = own.std() / portfolio.std(), np.quantile(own, 0.01) / np.quantile(portfolio, 0.01)
        figures = fitting, drawing, stressing, model.score(test) / len(test), spread, loss
        row([label, *(f"{figure:.2f}" for figure in (*figures, stressed.mean() / stressed_mean))])


def stand_in(part: str) -> tuple[str, pd.DataFrame]:
    if part == "imputers":
        return "breast cancer", load_breast_cancer(as_frame=True).data
    from skfolio.datasets import load_sp500_dataset

    return "20 stocks", load_sp500_dataset().pct_change()[-1250:]


def warm_up() -> None:
    """Pay for imports and compilation outside the timings."""
    table = market(12, 200)
    pvc_lasso.LassoVineDensity().fit(table).sample(100, conditioning={0: 0.5, 5: (0, 0.1)})
    table[::5, 0] = table[1::5, 1] = np.nan
    pvc_lasso.LassoVineImputer().fit_transform(table)


if __name__ == "__main__":
    parts = {"imputers": imputers, "densities": densities}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    warm_up()
    tables = [(file.name.split(".")[0], pd.read_csv(file)) for file in arguments.files] or [stand_in(arguments.part)]
    with threadpool_limits(1):
        for name, table in tables:
            parts[arguments.part](name, table)
            print()
