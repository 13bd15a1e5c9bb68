"""What was read from a host vine, kept until the vine changes.

Reading a large vine takes far longer than evaluating a few rows with it.
"""

from collections.abc import Callable
from contextlib import suppress

import pyvinecopulib as pv

from pvc_lasso._simulate.vine import FittedVine


class Memo:
    """Its owner replaces it after each change in place that it sees.

    A call through the base class, such as ``pv.Vinecop.truncate(vine, 2)``, bypasses the owner. The memo notices that
    by the vine's `_outline`. Threads need no lock: a record that was begun before a change goes to the old memo.
    """

    def __init__(self, *, thorough: bool = False) -> None:
        #: Whether to compare every pair copula as well, which takes a fifth of the time of reading the vine.
        #: That is needed once pairs have been assigned: a refit can undo this, and end at the same log-likelihood.
        self.thorough = thorough
        #: The vine's outline, and the record that was read under it.
        self.state: tuple[object, FittedVine] | None = None


def recall(vine: pv.Vinecop, read: Callable[[], FittedVine]) -> FittedVine:
    """The result of ``read`` for the vine as it is now. A plain host vine has no memo, and keeps nothing."""
    memo: Memo | None = getattr(vine, "_memo", None)
    if memo is None:
        return read()
    state, outline = memo.state, _outline(vine)
    if memo.thorough:
        outline += vine.families, vine.rotations, [each.tobytes() for tree in vine.parameters for each in tree]
    if state is None or outline != state[0]:
        memo.state = state = outline, read()
    return state[1]


def _outline(vine: pv.Vinecop) -> tuple[object, ...]:
    """Facts that are quick to read, of which each of the host's methods changes some.

    A fit changes the log-likelihood. One that fails on its way has changed the first pair copula.
    """
    loglik = first_pair = None
    with suppress(RuntimeError):  # it was never fitted
        loglik = pv.Vinecop.loglik(vine).hex()  # as text, so that NaN equals itself
    if vine.trunc_lvl:
        first_pair = vine.get_pair_copula(0, 0).to_json()
    return vine.trunc_lvl, vine.order, vine.var_types, vine.npars, loglik, first_pair, getattr(vine, "var_names", None)
