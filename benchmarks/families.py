"""Discrete data, all of pyvinecopulib's families, and given first variables: what each costs."""

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from common import (
    SHARED,
    THREADS,
    controls,
    header,
    load,
    market,
    median_seconds,
    peer,
    real_cases,
    row,
    run_parts,
    timed,
)
from scipy.stats import ks_2samp

import pvc_lasso
from pvc_lasso import LassoVinecop

#: The rows and columns of the cases, and of the whole tables.
CASES = {"items25": (1000, 25), "rain16": (1000, 16), "houses24": (1220, 24)}
TABLES = {"items": (3000, 135), "rain": (1461, 124), "houses": (2930, 48)}


def raw_table(name: str) -> tuple[str, pd.DataFrame]:
    """Without the real data, six-point scales stand in."""
    if not (SHARED / "cases.py").exists():
        n, d = (CASES | TABLES)[name]
        return f"{name} (simulated)", pd.DataFrame(np.ceil(6 * market(d, n)))
    return name, real_cases().DISCRETE[name]() if name in CASES else pd.read_csv(SHARED / "data" / f"{name}.csv.gz")


def discrete() -> None:
    header("case", "fit", "seconds", "mBIC", "held-out")
    for case in CASES:
        name, table = raw_table(case)
        u, types = pvc_lasso.copula_data(table.to_numpy())
        train, test = (np.asfortranarray(u[(np.arange(len(u)) % 5 == 4) == flag]) for flag in (False, True))
        LassoVinecop.from_data(train[:200], var_types=types, criterion="cv")
        for label, (vine, seconds) in {
            "default": timed(LassoVinecop.from_data, train, controls(), var_types=types),
            "cv": timed(LassoVinecop.from_data, train, controls(), var_types=types, criterion="cv"),
            "pyvinecopulib, quick": timed(peer, train, "quick", types),
        }.items():
            row(
                [name, label, f"{seconds:.2f}", f"{pvc_lasso.mbic(vine, train):.0f}", f"{vine.logpdf(test).mean():.3f}"]
            )


def whole() -> None:
    header("table", "seconds", "simulated returns of its shape", "ratio")
    for case in ("items", "rain"):
        name, table = raw_table(case)
        u, types = pvc_lasso.copula_data(table)
        ours = median_seconds(pvc_lasso.fit_vinecop, u, controls(), var_types=types)
        smooth = median_seconds(pvc_lasso.fit_vinecop, market(*table.shape[::-1]), controls())
        row([name, f"{ours:.1f}", f"{smooth:.2f}", f"{ours / smooth:.1f}"])


def synthetic() -> None:
    name, table = raw_table("houses")
    dist, fitting = timed(pvc_lasso.LassoVinedist.from_data, table, criterion="cv", num_threads=THREADS)
    rows, drawing = timed(dist.sample_frame, 100_000, seeds=[1], num_threads=THREADS)
    margins = max(ks_2samp(rows[column], table[column].dropna()).statistic for column in table)
    ranks = np.sqrt(((rows.corr("spearman") - table.corr("spearman")) ** 2).mean(axis=None))
    print(f"{name}: fit {fitting:.1f} s, 100,000 rows {drawing:.1f} s. Margins are off by at most {margins:.3f},")
    print(f"and rank correlations by {ranks:.3f} in the root mean square.")


def families() -> None:
    header("case", "families", "seconds", "mBIC")
    for case in ("stocks85", "cells53"):
        name, u = load(case)
        for chosen in ("itau", "parametric", "all"):
            options = controls(family_set=getattr(pv.families, chosen))
            value = pvc_lasso.mbic(pvc_lasso.fit_vinecop(u, options), u)
            row([name, chosen, f"{median_seconds(pvc_lasso.fit_vinecop, u, options):.2f}", f"{value:.0f}"])


def given() -> None:
    header("case", "mBIC lost to three given variables, %: mean of 10 draws", "worst")
    for case in ("stocks85", "stocks249"):
        (name, u), rng = load(case), np.random.default_rng(0)
        firsts = [[], *(rng.choice(u.shape[1], 3, replace=False) + 1 for _ in range(10))]
        free, *held = (pvc_lasso.mbic(pvc_lasso.fit_vinecop(u, ordering=first), u) for first in firsts)
        losses = 100 * (1 - np.array(held) / free)
        row([name, f"{losses.mean():.2f}", f"{losses.max():.2f}"])


if __name__ == "__main__":
    run_parts(__doc__, discrete, whole, synthetic, families, given)
