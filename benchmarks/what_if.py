"""Conditional scenarios and completions: their cost as a ratio to plain sampling and to a density, on one thread."""

import numpy as np
from common import SHARED, header, load, market, median_seconds, real_cases, row, run_parts, timed

import pvc_lasso


def scenarios() -> None:
    """10,000 scenarios, given three variables that are drawn at random five times."""
    name, u = load("stocks249")
    vine, rng = pvc_lasso.LassoVinecop.from_data(u, criterion="cv"), np.random.default_rng(0)
    plain = median_seconds(vine.sample, 10_000)
    vine.sample(10, given={1: 0.5, 2: slice(0, 0.5)})
    header(f"{name}: plain sampling takes {plain:.1f} s", "median ratio", "worst ratio")
    for label, conditions in {
        "each at its 1 % quantile": [0.01] * 3,
        "each in its worst 5 %": [slice(0, 0.05)] * 3,
        "at 0.1 %, 99.9 % and 50 %": [0.001, 0.999, 0.5],
        "one value a row": rng.random((3, 10_000)),
    }.items():
        chosen = [rng.choice(vine.dim, 3, replace=False) + 1 for _ in range(5)]
        givens = [dict(zip(labels, conditions, strict=True)) for labels in chosen]
        ratios = [timed(vine.sample, 10_000, given=given, seeds=[1])[1] / plain for given in givens]
        row([label, f"{np.median(ratios):.1f}", f"{max(ratios):.1f}"])


def completions() -> None:
    """A fifth of the values is hidden before the fit."""
    tables = {"simulated": market(30, 1000)}
    if SHARED.is_dir():
        known = real_cases().CASES | real_cases().DISCRETE
        names = "concrete9", "wine12", "houses24", "cells53", "stocks85"
        tables = {name: known[name]().to_numpy(float) for name in names}
    header("table", "error, over the median's", "covered by 19 draws", "seconds", "over a `logpdf`")
    for name, table in tables.items():
        hidden = np.random.default_rng(0).random(table.shape) < 0.2
        incomplete = np.where(hidden, np.nan, table)
        dist = pvc_lasso.LassoVinedist.from_data(incomplete, criterion="cv")
        draws = np.array(dist.impute(incomplete, draws=19, seeds=[1]))
        filled, seconds = timed(dist.impute, incomplete, num_threads=1)
        errors = [(np.abs(guess - table) * hidden).sum(axis=0) for guess in (filled, np.nanmedian(incomplete, axis=0))]
        covered = ((draws.min(axis=0) <= table) & (table <= draws.max(axis=0)))[hidden].mean()
        ratio = seconds / median_seconds(dist.logpdf, filled)
        error = np.mean(errors[0][errors[1] > 0] / errors[1][errors[1] > 0])  # the median may fit a column exactly
        row([name, f"{error:.3f}", f"{covered:.2f}", f"{seconds:.1f}", f"{ratio:.0f}"])


if __name__ == "__main__":
    run_parts(__doc__, scenarios, completions)
