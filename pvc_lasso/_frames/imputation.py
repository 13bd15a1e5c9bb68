"""Draws of the missing values in each row, given its other values."""

from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.special import betainc

from pvc_lasso._frames.question import Question
from pvc_lasso._host.vinecop import from_vinecop, uniforms
from pvc_lasso._host.what_if import BATCH, entropy_of, report, sift
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores, to_uniform
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.sampler import Doubts, Sampler

#: A best completion sums up between these many draws: as many as take the second number of edges over all rows.
_DRAWS, _EDGES = (32, 1024), 1_600_000


def completions(
    vine: pv.Vinecop, question: Question, rows: Ints, draws: int | None, seeds: Any, workers: Workers
) -> Floats:
    """Each case's ``draws`` side by side, or its best completion. ``rows`` names the cases in a warning.

    The best one sums up draws that come in opposite pairs, whose median is far closer than that of others.
    """
    uniforms(1, 1, False, seeds)  # which checks the seeds
    entropy, model = entropy_of(seeds, fresh=draws is not None), from_vinecop(vine, continuous=True)
    count = draws or 2 ** int(np.log2(np.clip(_EDGES / (len(rows) * (model.dependent.sum() + 20)), *_DRAWS)))
    distinct, numbers = question.cases.distinct()
    sampler, result = Sampler(model, distinct, workers), np.empty((vine.dim, len(rows), draws or 1))
    doubts, step = Doubts(*np.zeros((2, len(rows)), bool)), max(BATCH // (vine.dim * count), 1)
    with workers.bar("Imputing", len(rows) * count) as advance:
        for start in range(0, len(rows), step):
            part, own = np.arange(start, min(start + step, len(rows))), [*entropy, start]
            out, cases = np.random.default_rng([*own, 0, 1]).random((vine.dim, len(part) * count)), part.repeat(count)
            if draws is None:
                out[:, 1::2] = 1 - out[:, ::2]
            unmixed, strained = sampler.draw(numbers[cases], out, own, advance, mirrored=draws is None)
            if question.sifts:
                strained |= sift(sampler, question, cases, numbers[cases], out, own, warns=False)
            for flags, theirs in zip(doubts, (unmixed, strained), strict=True):
                flags[part] = theirs.reshape(-1, count).mean(axis=1) > 0.5
            drawn = out.reshape(vine.dim, -1, count)
            result[:, part] = drawn if draws else question.likeliest(drawn, _medians(drawn))[..., None]
    report(doubts, rows, len(rows), "The observed values")
    return result.reshape(vine.dim, -1)


def _medians(draws: Floats) -> Floats:
    """Along the last axis. Harrell and Davis's estimate, from normal scores, is steadier than the middle draw."""
    count = draws.shape[-1]
    weights = np.diff(betainc((count + 1) / 2, (count + 1) / 2, np.linspace(0, 1, count + 1)))
    return to_uniform(np.sort(to_scores(draws)) @ weights)
