"""The tasks that a worker runs on a batch of edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyvinecopulib as pv
from scipy.special import ndtr

from pvc_lasso._pairs import batched, hosted, screen
from pvc_lasso._pairs.rules import BATCHED, Pair, Rules
from pvc_lasso._pairs.sample import Sample, to_scores
from pvc_lasso._types import TOO_FEW_ROWS, Bools, Floats

#: The scores of an edge's two conditioned variables.
Inputs = tuple[Floats, Floats]

#: Beyond these parameters the host's density or h-functions lose digits. The host will evaluate
#: the model, so its values are used there, and ``vine.loglik()`` stays ``vine.loglik(u)``.
_HOST_LOSES_DIGITS = {"student": 1 - 1e-8, "frank": 18.0}


class Fitted(NamedTuple):
    """A dependent edge, with the scores of each of its variables given the other."""

    pair: Pair
    first: Floats
    second: Floats


def _sample(inputs: Sequence[Inputs], weights: Floats | None) -> Sample:
    """A discrete value stands at the middle of its step."""
    z = [side if side.ndim == 1 else to_scores(ndtr(side).mean(axis=0)) for edge in inputs for side in edge]
    return Sample.with_gaps(np.concatenate(z).reshape(len(inputs), 2, -1), weights)


def needs_host(edge: Inputs, rules: Rules) -> bool:
    return bool(_hosted_families(edge, rules))


def _is_continuous(edge: Inputs) -> bool:
    return edge[0].ndim == edge[1].ndim == 1


def _hosted_families(edge: Inputs, rules: Rules) -> list[str]:
    ours = ("indep", *BATCHED) if _is_continuous(edge) else ("indep",)
    return [family for family in rules.families if family not in ours]


def screen_edges(inputs: Sequence[Inputs], weights: Floats | None, charge: float) -> Bools:
    """Which edges deserve a fit."""
    return screen.may_pay(_sample(inputs, weights), charge)


def fit_edges(inputs: Sequence[Inputs], weights: Floats | None, rules: Rules, tree: int) -> list[Fitted | None]:
    """Choose a copula for each edge; None is independence. ``weights`` is None only without gaps."""
    sample = _sample(inputs, weights)
    live = sample.nobs > TOO_FEW_ROWS
    rows = np.flatnonzero(live)
    tau = np.zeros(len(inputs))
    if rules.follows_host or rules.indep_test or rules.parametric_method == "itau":
        tau[rows] = screen.kendall_tau(sample.take(rows))
    else:
        tau = 2 / np.pi * np.arcsin(sample.correlation())
    if rules.indep_test:
        live &= screen.rejects_independence(tau, sample.effective_rows, rules.indep_test)

    pairs: dict[int, Pair | None] = {}
    rows = np.flatnonzero(live & [_is_continuous(edge) for edge in inputs])
    if len(rows):
        part = sample if len(rows) == len(inputs) else sample.take(rows)
        pairs.update(zip(rows.tolist(), batched.select(part, tau[rows], weights, rules, tree), strict=True))
    per_parameter, entry = rules.prices(sample.effective_rows, tree)
    for row in np.flatnonzero(live).tolist():
        if families := _hosted_families(inputs[row], rules):
            rivals = [pairs.get(row), *(hosted.fit(*inputs[row], weights, family, rules) for family in families)]
            pairs[row] = _best(rivals, per_parameter[row], entry, rules)
    return _with_hfuncs(inputs, sample, {row: pair for row, pair in pairs.items() if pair})


def _best(rivals: list[Pair | None], per_parameter: float, entry: float, rules: Rules) -> Pair | None:
    def merit(pair: Pair | None) -> float:
        if pair is None:
            return 0.0 if rules.may_be_independent else -np.inf
        return pair.loglik - per_parameter * pair.npars - entry

    return max([None, *rivals], key=merit)


def _with_hfuncs(inputs: Sequence[Inputs], sample: Sample, pairs: dict[int, Pair]) -> list[Fitted | None]:
    results: list[Fitted | None] = [None] * len(inputs)
    ours = []
    for row, pair in pairs.items():
        if pair.json:
            results[row] = Fitted(pair, *hosted.hfuncs(pv.Bicop.from_json(pair.json), *inputs[row]))
        elif abs(pair.parameters[0]) > _HOST_LOSES_DIGITS.get(pair.family, np.inf):
            bicop = pv.Bicop(getattr(pv.families, pair.family), 0, np.array(pair.parameters)[:, None])
            loglik = hosted.loglik(bicop, *inputs[row], None if sample.weights is None else sample.weights[row])
            results[row] = Fitted(pair._replace(loglik=loglik), *hosted.hfuncs(bicop, *inputs[row]))
        else:
            ours.append(row)
    scores = batched.hfuncs(sample.z[ours], [pairs[row] for row in ours])
    if sample.weights is not None:
        scores = np.where(sample.weights[ours, None] > 0, scores, np.nan)
    for row, (first, second) in zip(ours, scores, strict=True):
        # Copies, so that one long-lived column does not keep its whole batch in memory.
        results[row] = Fitted(pairs[row], first.copy(), second.copy())
    return results
