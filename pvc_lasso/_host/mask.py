"""Carry a mask of independent edges into the host's own fit.

The host has no such option. But with a fixed structure it calls a custom tree criterion once for
each edge, tree by tree, and leaves the edge independent where the answer is below its threshold.
The call shows only the edge's two columns, so `MaskCriterion` counts the calls. To be sure that
it has not lost count, it checks what it is shown against a script of what it should be shown:
how many rows, and which columns must come again unchanged.
"""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._host.edge_rows import EdgeRows
from pvc_lasso._lasso.structure import Conditionals, Trees
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.limits import TOO_FEW_ROWS

THRESHOLD = 0.5
#: The host multiplies the answer by the root of the share of complete rows.
_KEEP = 1e9

_LOST = (
    "These controls carry a pvc_lasso mask, which does not fit this call. Pass them together with their structure: "
    "`pv.Vinecop.from_data(u, controls, structure=structure)`. If `u` has other missing values or zero weights than "
    "the data of the selection, get the controls from `selection.controls(u)`. If an earlier fit on other data was "
    "interrupted, call again."
)


#: One expected call: the answer, a number for each of its columns, and its least and most rows (0 for all).
_Line = tuple[bool, int, int, int, int]


class _Shown(NamedTuple):
    """One real call: its rows, and a fingerprint of each column."""

    rows: int
    first: float
    second: float


def _same(a: float, b: float) -> bool:
    return abs(a - b) < 1e-8


def _script(trees: Trees, mask: Bools, counts: EdgeRows | None) -> list[_Line]:
    conditionals, script = Conditionals(trees), []
    for tree in range(len(mask)):
        conditionals.enter(tree)
        own, other = conditionals.own.tolist(), conditionals.other.tolist()
        for column in range(trees.dim - 1, tree, -1):
            least, most = (int(counts.least[tree, column]), int(counts.most[tree, column])) if counts else (0, 0)
            if not counts or most > TOO_FEW_ROWS:  # the host skips the call otherwise
                # Where it is open whether the call comes, only the exact count shows that it did.
                rows = least if least > TOO_FEW_ROWS else most, most
                script.append((bool(mask[tree, column]), own[column], other[column], *rows))
        kept = np.flatnonzero(mask[tree])
        conditionals.update(kept, (2 * tree + 1) * trees.dim + kept, (2 * tree + 2) * trees.dim + kept)
    return script


def _renumbered(script: list[_Line], d: int) -> list[int]:
    """A script's columns, with the conditional ones in order of appearance: releases number them differently."""
    numbers = {variable: variable for variable in range(d)}
    return [numbers.setdefault(column, len(numbers)) for line in script for column in line[1:3]]


@dataclass
class _Reading:
    """One script as far as the calls have confirmed it, for a table of ``total`` rows."""

    script: list[_Line]
    total: int
    position: int = 0
    seen: dict[int, float] = field(default_factory=dict)

    def answer(self, shown: _Shown) -> bool | None:
        """The answer to this call, or None if the script rules the call out."""
        if self.position == len(self.script):
            return None
        keep, first, second, least, most = self.script[self.position]
        self.position += 1
        if not (least or self.total) <= shown.rows <= (most or self.total):
            return None
        if shown.rows == self.total:  # otherwise each pair is shown different rows
            for column, fingerprint in ((first, shown.first), (second, shown.second)):
                if not _same(self.seen.setdefault(column, fingerprint), fingerprint):
                    return None
        return keep


class MaskCriterion:
    """The host's ``tree_criterion_function``. It holds no host object, so it forms no cycle with its controls.

    Pickled controls name this class and hold its state, so both must stay readable.
    """

    __module__ = "pvc_lasso._stored"

    def __init__(self, trees: Trees, mask: Bools, counts: EdgeRows | None, may_repeat: bool) -> None:
        scripts = [(_script(trees, mask, None), 0)]
        if counts:
            scripts.insert(0, (_script(trees, mask, counts), counts.total))
        self.__setstate__({"scripts": scripts, "may_repeat": may_repeat})

    def __getstate__(self) -> dict[str, Any]:
        return {"scripts": self._scripts, "may_repeat": self._may_repeat}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._scripts, self._may_repeat = state["scripts"], state["may_repeat"]
        self._fit = threading.local()  # the host calls on the thread that called it

    def mask_on(self, trees: Trees) -> Bools | None:
        """The mask, or None if it was made for other trees."""
        script, mask = self._scripts[-1][0], np.zeros(trees.regressors.shape, bool)
        rows, columns = np.nonzero(trees.exists[:, ::-1])
        if len(script) > len(rows):
            return None
        mask[rows[: len(script)], -1 - columns[: len(script)]] = [line[0] for line in script]
        mask = mask[: rows[len(script) - 1] + 1 if script else 0]
        return mask if _renumbered(_script(trees, mask, None), trees.dim) == _renumbered(script, trees.dim) else None

    def _fresh(self, shown: _Shown) -> list[_Reading]:
        return [_Reading(script, total or shown.rows) for script, total in self._scripts]

    def __call__(self, data: Floats, weights: Floats) -> float:
        if not self._scripts[-1][0]:  # no edge is kept
            return 0.0
        probe = np.sin(np.arange(len(data)) ** 2 * 0.61803398875) / np.sqrt(len(data))
        shown = _Shown(len(data), *np.einsum("i,ij->j", probe, data[:, :2]).tolist())
        readings: list[_Reading] = getattr(self._fit, "readings", [])
        opening: list[_Shown] = getattr(self._fit, "opening", [])
        self._fit.readings, self._fit.opening = [], []  # an error or interruption from here on ends this fit
        if len(opening) == 2 and not self._may_repeat and _tries_all_pairs(opening[0], opening[1], shown):
            raise InputError(_LOST)
        if not readings:
            readings, opening = self._fresh(shown), []
        elif all(map(_same, opening[0], shown)):
            # The first call again: the last fit was interrupted, unless twin columns explain it.
            if not self._may_repeat:
                readings, opening = [], []
            readings = readings + self._fresh(shown)

        answers = [reading.answer(shown) for reading in readings]
        keep = next((answer for answer in answers if answer is not None), None)
        if keep is None:
            raise InputError(_LOST)
        readings = [reading for reading, answer in zip(readings, answers, strict=True) if answer is keep]
        if readings[0].position < len(readings[0].script):
            self._fit.readings = readings
        self._fit.opening = [*opening, shown][:3]
        return _KEEP * keep


def _tries_all_pairs(a: _Shown, b: _Shown, c: _Shown) -> bool:
    """Without a structure the host begins with the columns (2, 1), (3, 1), (3, 2)."""
    in_step = _same(a.second, b.second) and _same(b.first, c.first) and _same(a.first, c.second)
    return in_step and not _same(a.first, b.first) and not _same(a.first, a.second)
