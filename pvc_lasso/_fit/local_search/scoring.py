"""Screen and fit one node. What was found in earlier rounds is remembered by the node's inputs."""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from pvc_lasso._fit.local_search.nodes import Nodes, mixed, name_outputs
from pvc_lasso._fit.local_search.values import Values, inputs_of
from pvc_lasso._lasso.criteria import FEW_ROWS
from pvc_lasso._pairs.fitting import continuous
from pvc_lasso._pairs.fitting.briefing import HINT, Hints
from pvc_lasso._pairs.fitting.continuous import Menu, choose_edge
from pvc_lasso._pairs.fitting.edges import SCREEN_SHARE
from pvc_lasso._pairs.fitting.screen import LOOK, Looks, look_at_edge
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import INDEPENDENT, PAIR
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import IntVector, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import at, to_bits
from pvc_lasso._runtime.limits import TOO_FEW_ROWS

#: ``gain`` is NaN where an edge deserves a fit and has had none.
FINDING = np.dtype([("key", "i8"), ("evidence", "f8"), ("gain", "f8"), ("pair", PAIR)])
Findings = Annotated[Records, numba.from_dtype(FINDING)[::1]]

#: Work is counted in screens. A fit counts as this many, with the h-functions that follow it.
FIT_WORK = 30
#: The places in ``tally``: the work done, and the part of the notes that is still free.
WORK, NOTED, NOTES_END = range(3)


class Scorer(NamedTuple):
    """Threads only read the ``memory``. They write to their part of the ``notes``, which join it between rounds.

    ``entries`` are the price of leaving independence on each level.
    """

    values: Values
    weights: Vector
    menu: Menu
    penalty: float
    entries: Vector
    trusts_moments: bool
    memory: Findings
    notes: Findings
    tally: IntVector
    findings: Findings
    looks: Looks
    hints: Hints
    work: Vector


def make_scorer(
    values: Values, weights: Floats, pair_options: PairOptions, depth: int, memory: Records, notes: Records
) -> Scorer:
    entries = np.array([pair_options.entry(level - 1) if level else 0.0 for level in range(depth + 1)])
    shared = (
        weights,
        continuous.menu_of(pair_options),
        float(pair_options.penalty or 0),
        entries,
        pair_options.trusts_moments,
        memory,
        notes,
    )
    own = np.zeros(3, np.intp), np.zeros(2, FINDING), np.zeros(1, LOOK), np.zeros(1, HINT)
    return Scorer(values, *shared, *own, np.empty(continuous.RUNS * len(weights)))


@helper
def examine(node: Any, level: int, vine: tuple[Nodes, Nodes, int], scorer: Scorer, fit: bool) -> Any:
    """The finding on a node, which holds until the next call."""
    entry, tally, findings = scorer.entries[level], scorer.tally, scorer.findings
    key = mixed(mixed(node.inputs[0], node.inputs[1]), to_bits(entry))
    known = scorer.memory[key & len(scorer.memory) - 1]
    if known.key == key and not (fit and math.isnan(known.gain)):
        return known
    findings[0] = findings[1]  # which stays blank
    finding, look, hint, n = findings[0], scorer.looks[0], scorer.hints[0], len(scorer.weights)
    a, b = inputs_of(node, level, vine, scorer.values)
    look_at_edge(a, b, at(scorer.weights, 0), n, look)
    finding.key, finding.evidence = key, look.evidence
    tally[WORK] += 1
    if look.rows > TOO_FEW_ROWS and look.evidence > SCREEN_SHARE * (scorer.penalty + 2.0 * entry):
        finding.gain = math.nan
    if fit and math.isnan(finding.gain):
        hint.tau, hint.entry = 2.0 / math.pi * math.asin(look.correlation), entry
        hint.per_parameter = scorer.penalty / 2.0 * (1.0 + (FEW_ROWS / look.effective_rows) ** 2)
        if scorer.trusts_moments:
            hint.asymmetry, hint.light_tails = look.asymmetry, look.light_tails
        pair = finding.pair
        choose_edge(a, b, at(scorer.weights, 0), n, hint, scorer.menu, at(scorer.work, 0), pair)
        finding.gain = 0.0 if pair.family == INDEPENDENT else pair.loglik - hint.per_parameter * pair.npars - entry
        tally[WORK] += FIT_WORK
    if tally[NOTED] < tally[NOTES_END]:
        scorer.notes[tally[NOTED]] = finding
        tally[NOTED] += 1
    return finding


@helper
def fit_node(node: Any, level: int, vine: tuple[Nodes, Nodes, int], scorer: Scorer) -> None:
    finding = examine(node, level, vine, scorer, True)
    node.pair, node.gain = finding.pair, finding.gain
    name_outputs(node)
