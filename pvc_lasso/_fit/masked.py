"""Fit a stored path under given masks, as the host would."""

from collections.abc import Sequence

import pyvinecopulib as pv

from pvc_lasso._fit.trees import Data, Model, fit_remaining
from pvc_lasso._host.vinecop import to_vinecop
from pvc_lasso._input.table import Table
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._parallel import Workers
from pvc_lasso._trees.layout import Trees, depth_of
from pvc_lasso._types import Bools


def fit_masks(trees: Trees, masks: Sequence[Bools], table: Table, rules: Rules, workers: Workers) -> list[pv.Vinecop]:
    """One vine for each mask, truncated after the mask's last kept edge."""
    data = Data.to_fit(table)
    models = [Model(trees, mask[: depth_of(mask)], data) for mask in masks]
    fit_remaining(models, data, rules, workers)
    return [to_vinecop(trees.truncated(len(model.mask)), model.pairs, table.var_types, table.rows) for model in models]
