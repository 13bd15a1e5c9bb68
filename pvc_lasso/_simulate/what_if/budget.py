"""How many chains a case gets, and which cases run together. The number of threads has no say, so results repeat."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._runtime.arrays import Ints

#: The floats in one working array, which bounds the memory.
BATCH_FLOATS = 4_000_000
#: The chains that run together, enough to outweigh Python's overhead. One case alone may have more.
BLOCK_CHAINS = 1024
#: The rows in one sweep over the edges: enough to pay for each edge's calls, and few enough to stay in cache.
ROWS_A_SWEEP = 128
#: A case has at least these chains, which the test for autocorrelation compares.
MIN_CHAINS = 4
#: With this many, it is tempered. Fewer cannot give the modes their shares.
TEMPERED_CHAINS = 64
#: Beyond this many, a case's chains give more draws each.
_MAX_CHAINS = 4096
#: A burn-in costs about as much as this many draws, so a chain is to give as many.
_DRAWS_PER_CHAIN = 8
#: A step of all chains together is cheap while it evaluates no more edges than this.
_CHEAP_EDGES = 200_000
#: What a chain's step costs beside its edges, counted in edges.
_STEP_OVERHEAD = 20


class Block(NamedTuple):
    """Cases that run together, with ``chains`` for each."""

    cases: Ints
    chains: int


def cheap_chains(cases: int, edges: int) -> float:
    """How many chains each of so many cases can have at little cost."""
    return _CHEAP_EDGES / (max(cases, 1) * (edges + _STEP_OVERHEAD))


def shares(chains: int, edges: int) -> list[slice]:
    """A case's chains, cut into parts whose steps are worth a task each."""
    count = _power_of_two(max(min(chains / ROWS_A_SWEEP, chains / cheap_chains(1, edges)), 1))
    return [slice(start, start + chains // count) for start in range(0, chains, chains // count)]


def draws_for_median(cases: int, edges: int) -> int:
    chains = max(cheap_chains(cases, edges), MIN_CHAINS)
    return _power_of_two(min(chains * _DRAWS_PER_CHAIN, BLOCK_CHAINS))


def plan_blocks(coordinates: Ints, draws: Ints, dim: int, edges: int, min_chains: int) -> list[Block]:
    """Group the cases that have coordinates by their draws, and then by their coordinates, so that little is padded.

    ``dim`` and ``edges`` are the evaluator's.
    """
    active = np.flatnonzero(coordinates)
    cheap = min(cheap_chains(len(active), edges), BLOCK_CHAINS)
    magnitudes = np.log2(draws[active]).astype(int)
    blocks = []
    for magnitude in np.unique(magnitudes):
        cases = active[magnitudes == magnitude]
        cases = cases[np.argsort(-coordinates[cases], kind="stable")]
        wanted = max(draws[cases].min() / _DRAWS_PER_CHAIN, cheap, min_chains)
        chains = _power_of_two(min(wanted, _MAX_CHAINS))
        while len(cases):
            floats_per_case = max(int(coordinates[cases[0]]) ** 2, chains * dim)
            size = max(min(BLOCK_CHAINS // chains, BATCH_FLOATS // floats_per_case), 1)
            blocks.append(Block(cases[:size], chains))
            cases = cases[size:]
    return blocks


def _power_of_two(limit: float) -> int:
    """The largest up to the limit."""
    return 1 << int(np.log2(limit))
