"""Scenarios and completions under conditions: the exact route where it is right, and the chains elsewhere."""

from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.special import betainc

from pvc_lasso._base.arrays import Bools, Floats, Ints
from pvc_lasso._base.errors import InadmissibleError, listing, warn
from pvc_lasso._base.memory import check_room
from pvc_lasso._base.pool import checkpoint
from pvc_lasso._base.workers import Workers
from pvc_lasso._compiled.normal import to_scores, to_uniform
from pvc_lasso._host import conditioning
from pvc_lasso._host.vinecop import from_vinecop, uniforms
from pvc_lasso._raw.question import Question
from pvc_lasso._scenarios import transforms
from pvc_lasso._table.columns import Names, describe
from pvc_lasso._table.points import Points
from pvc_lasso._what_if.cases import Cases
from pvc_lasso._what_if.order import drawing_order, steps_built_on
from pvc_lasso._what_if.sampler import Doubts, Sampler

#: The exact route has lost a given value that it returns further off than this, as a normal score.
_LOST = 1e-3
#: A best completion sums up between these many draws: as many as take the second number of edges over all rows.
_DRAWS, _EDGES = (32, 2048), 1_600_000
#: Rows are completed in batches of about this many floats.
_BATCH = 4_000_000
#: A draw whose level is not allowed is repeated in up to this many turns, each with twice the tries.
_TURNS = 10


def scenarios(
    vine: pv.Vinecop,
    names: Names,
    cases: Cases,
    n: int,
    qrng: bool,
    seeds: Any,
    workers: Workers,
    question: Question | None = None,
) -> Floats:
    """Shape (d, n), for one case or one for each row."""
    check_room(n, vine.dim + 2 * len(cases.variables), copies=3)
    out, model = uniforms(n, vine.dim, qrng, seeds), from_vinecop(vine, continuous=True)
    given, left = np.isin(np.arange(vine.dim), cases.variables), np.ones(n, bool)
    if not given.all() and drawing_order(model, given).core == given.sum():
        left = _draw_exactly(vine, cases, out, qrng, seeds, workers)
    gaps = left & np.isnan(cases.low + cases.high).any(axis=1)
    out[:, gaps], left = np.nan, left & ~gaps
    if left.any():
        distinct, numbers = cases.for_rows(n).only(left).distinct()
        rows = out if left.all() else out[:, left]
        with workers.bar("Conditioning", len(numbers)) as advance:
            doubts = Sampler(model, distinct, workers).draw(numbers, rows, entropy_of(seeds), advance)
        if rows is not out:
            out[:, left] = rows
        _report(doubts, np.flatnonzero(left), n, f"The conditions on {describe(names, cases.variables)}")
    if question and question.sifts:
        distinct, numbers = cases.for_rows(n).distinct()
        _sift(Sampler(model, distinct, workers), question, np.arange(n), numbers, out, entropy_of(seeds), warns=True)
    return out


def _sift(
    sampler: Sampler, question: Question, rows: Ints, cases: Ints, out: Floats, entropy: list[int], *, warns: bool
) -> Bools:
    """Draw again, ever more often, until each of ``rows`` has a level that it allows. Return those that never did."""
    left = np.flatnonzero(~question.admits(rows, out))
    for turn in range(_TURNS):
        if not len(left):
            break
        tries = max(min(2 << turn, 4 * _BATCH // (len(out) * len(left))), 1)
        new = np.random.default_rng([*entropy, turn, 3]).random((len(out), len(left) * tries))
        sampler.draw(cases[left].repeat(tries), new, [*entropy, turn, 4], lambda _: checkpoint())
        admitted = question.admits(rows[left].repeat(tries), new).reshape(-1, tries)
        out[:, left] = new[:, tries * np.arange(len(left)) + admitted.argmax(axis=1)]
        left = left[~admitted.any(axis=1)]
    question.force(rows, out)
    if len(left) and warns:
        warn(
            f"For {len(left):,} rows, the levels that `given` allows are too unlikely to be drawn beside its other "
            "values. They get the most frequent of these levels, and may be off. Give one level at a time."
        )
    return np.isin(np.arange(len(rows)), left)


def _draw_exactly(vine: pv.Vinecop, cases: Cases, out: Floats, qrng: bool, seeds: Any, workers: Workers) -> Bools:
    """The host's way, by Rosenblatt's transform. Rows for which that is wrong keep their uniforms, and are returned."""
    given, n = cases.variables, out.shape[1]
    low, high, discrete = cases.for_rows(n).low.T, cases.for_rows(n).high.T, np.array(vine.var_types)[given] == "d"
    if (left := (high > low)[~discrete].any(axis=0)).all():
        return left
    try:
        vine = conditioning.reoriented(vine, given, None)
    except InadmissibleError:
        return np.ones(n, bool)
    first = from_vinecop(vine).of_first(given)
    if (left := left | (high > low)[steps_built_on(first)].any(axis=0)).all():
        return left
    points, randomise = Points(high, low[discrete], discrete), bool(discrete.any())
    start = uniforms(n, vine.dim, False, seeds)[given] if randomise and qrng else out[given]
    transforms.rosenblatt(first, points, start, workers, randomise=randomise)
    # Values that pull against each other can have a conditional probability that rounds to 0 or 1.
    back = np.empty(start.shape)
    transforms.inverse_rosenblatt(first.as_continuous(), Points.continuous(start), back, workers)
    left |= (np.abs(to_scores(back) - to_scores(back.clip(low, high))) > _LOST).any(axis=0)
    kept = out[:, left]
    out[given] = start
    transforms.inverse_rosenblatt(from_vinecop(vine, continuous=True), Points.continuous(out), out, workers)
    out[given] = out[given].clip(low, high)
    out[:, left] = kept
    return left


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
    doubts, step = Doubts(*np.zeros((2, len(rows)), bool)), max(_BATCH // (vine.dim * count), 1)
    with workers.bar("Imputing", len(rows) * count) as advance:
        for start in range(0, len(rows), step):
            part, own = np.arange(start, min(start + step, len(rows))), [*entropy, start]
            out, cases = np.random.default_rng([*own, 0, 1]).random((vine.dim, len(part) * count)), part.repeat(count)
            if draws is None:
                out[:, 1::2] = 1 - out[:, ::2]
            unmixed, strained = sampler.draw(numbers[cases], out, own, advance, mirrored=draws is None)
            if question.sifts:
                strained |= _sift(sampler, question, cases, numbers[cases], out, own, warns=False)
            for flags, theirs in zip(doubts, (unmixed, strained), strict=True):
                flags[part] = theirs.reshape(-1, count).mean(axis=1) > 0.5
            drawn = out.reshape(vine.dim, -1, count)
            result[:, part] = drawn if draws else question.likeliest(drawn, _medians(drawn))[..., None]
    _report(doubts, rows, len(rows), "The observed values")
    return result.reshape(vine.dim, -1)


def _medians(draws: Floats) -> Floats:
    """Along the last axis. Harrell and Davis's estimate, from normal scores, is steadier than the middle draw."""
    count = draws.shape[-1]
    weights = np.diff(betainc((count + 1) / 2, (count + 1) / 2, np.linspace(0, 1, count + 1)))
    return to_uniform(np.sort(to_scores(draws)) @ weights)


def entropy_of(seeds: Any, *, fresh: bool = True) -> list[int]:
    """The host's seeds as NumPy takes them. As for the host, none means a new draw each time."""
    if seeds is None or not np.size(seeds):
        return [int(np.random.default_rng().integers(2**32)) if fresh else 0]
    return [int(np.size(seeds)), *(int(seed) % 2**32 for seed in np.ravel(seeds))]


def _report(doubts: Doubts, rows: Ints, n: int, cause: str) -> None:
    def which(flags: Bools) -> str:
        places = listing(rows[flags].astype(str).tolist(), 5)
        return "all rows" if flags.sum() == n else f"{flags.sum():,} of {n:,} rows (counting from 0: {places})"

    if doubts.unmixed.any():
        warn(
            f"The sampler did not mix for {which(doubts.unmixed)}, so their draws may be off. {cause} leave the "
            "other variables several separate explanations, or a very narrow one. Give fewer or less extreme values, "
            "pass fewer rows at a time, drop variables that nearly repeat others, or fit with the given ones as "
            "`ordering`."
        )
    if doubts.strained.mean() > 0.5:
        warn(
            f"{cause} are all but impossible under this vine for {which(doubts.strained)}: a conditional probability "
            "is within 1e-10 of 0 or 1, where pair copulas are cut off. The draws may be off. Give values that are "
            "less extreme or pull less against each other."
        )
