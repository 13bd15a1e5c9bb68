"""Scenarios under conditions: the exact route where it is right, and the chains elsewhere."""

from typing import Any, Protocol

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._data.points import Points
from pvc_lasso._host import conditioning
from pvc_lasso._host.vinecop import from_vinecop, uniforms
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.errors import InadmissibleError, listing, warn
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate import transforms
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.order import drawing_order, steps_built_on
from pvc_lasso._simulate.what_if.sampler import Doubts, Sampler

#: The exact route has lost a given value that it returns further off than this, as a normal score.
_LOST = 1e-3
#: Rows are completed in batches of about this many floats.
BATCH = 4_000_000
#: A draw whose level is not allowed is repeated in up to this many turns, each with twice the tries.
_TURNS = 10


class LevelSets(Protocol):
    """Conditions that are no boxes, such as "any level but this one"."""

    @property
    def sifts(self) -> bool: ...

    def admits(self, cases: Ints, u: Floats) -> Bools: ...

    def force(self, cases: Ints, u: Floats) -> None: ...


def scenarios(
    vine: pv.Vinecop,
    names: Names,
    cases: Cases,
    n: int,
    qrng: bool,
    seeds: Any,
    workers: Workers,
    question: LevelSets | None = None,
) -> Floats:
    """Shape (d, n), for one case or one for each row."""
    check_room(n, vine.dim + 2 * len(cases.variables), copies=3)
    out, model = uniforms(n, vine.dim, qrng, seeds), from_vinecop(vine, continuous=True)
    given, left = np.isin(np.arange(vine.dim), cases.variables), np.ones(n, bool)
    if not given.all() and drawing_order(model, given).core == given.sum():
        left = _draw_exactly(vine, cases, out, qrng, seeds, workers)
    missing = left & np.isnan(cases.low + cases.high).any(axis=1)
    out[:, missing], left = np.nan, left & ~missing
    if left.any():
        distinct, numbers = cases.for_rows(n).only(left).distinct()
        rows = out if left.all() else out[:, left]
        with workers.bar("Conditioning", len(numbers)) as advance:
            doubts = Sampler(model, distinct, workers).draw(numbers, rows, entropy_of(seeds), advance)
        if rows is not out:
            out[:, left] = rows
        report(doubts, np.flatnonzero(left), n, f"The conditions on {describe(names, cases.variables)}")
    if question and question.sifts:
        distinct, numbers = cases.for_rows(n).distinct()
        sift(Sampler(model, distinct, workers), question, np.arange(n), numbers, out, entropy_of(seeds), warns=True)
    return out


def sift(
    sampler: Sampler, question: LevelSets, rows: Ints, cases: Ints, out: Floats, entropy: list[int], *, warns: bool
) -> Bools:
    """Draw again, ever more often, until each of ``rows`` has a level that it allows. Return those that never did."""
    left = np.flatnonzero(~question.admits(rows, out))
    for turn in range(_TURNS):
        if not len(left):
            break
        tries = max(min(2 << turn, 4 * BATCH // (len(out) * len(left))), 1)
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


def entropy_of(seeds: Any, *, fresh: bool = True) -> list[int]:
    """The host's seeds as NumPy takes them. As for the host, none means a new draw each time."""
    if seeds is None or not np.size(seeds):
        return [int(np.random.default_rng().integers(2**32)) if fresh else 0]
    return [int(np.size(seeds)), *(int(seed) % 2**32 for seed in np.ravel(seeds))]


def report(doubts: Doubts, rows: Ints, n: int, cause: str) -> None:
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
