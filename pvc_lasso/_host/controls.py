"""Read the caller's `FitControlsVinecop`, and write ones that carry a mask."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.options import check_count, check_number, check_running
from pvc_lasso._data.table import read_weights
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._host.mask import THRESHOLD, MaskCriterion
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.workers import Workers, default_threads

_STRUCTURE = "pvc_lasso weighs edges by their fit. Steer the structure with `ordering`; for U-shapes, allow `tll`."
#: The controls that cannot apply here, and what to use instead.
_REFUSED = {
    "tree_criterion": _STRUCTURE,
    "tree_criterion_function": _STRUCTURE,
    "select_families": "Restrict the families with `family_set`, or refit a vine's parameters with its own `fit`.",
}
_MASKED = "The mask sets the sparsity here. Choose it with pvc_lasso's `threshold`, `share` or `criterion`."
#: Those that we read besides `_PASSED_ON`.
_READ = (
    *("family_set", "preselect_families", "weights", "num_threads", "trunc_lvl", "threshold", "show_trace"),
    *("select_trunc_lvl", "select_threshold", "tree_algorithm", "seeds", "conditioning_set"),
)
_PASSED_ON = (
    "parametric_method",
    "selection_criterion",
    "psi0",
    "allow_rotations",
    "nonparametric_method",
    "nonparametric_mult",
    "nonparametric_grid_size",
)


def read_controls(
    controls: Any, options: StructureOptions, indep_test: float | None = None, *, with_mask: bool = False
) -> tuple[StructureOptions, PairOptions]:
    """Sort the host's controls into our two kinds of options.

    ``with_mask`` says that the caller has a mask of its own, so that one in the controls is not needed.
    """
    if indep_test is not None:
        check_number(indep_test, "indep_test", 1, above_zero=True)
    if controls is None:
        return options, PairOptions(indep_test=indep_test)
    settings, families = _checked_settings(controls, with_mask), _families(controls)
    pair_options = PairOptions(
        families=families,
        preselect_families=controls.preselect_families and len(families) > 1,
        indep_test=indep_test,
        threshold=settings.get("threshold", 0.0),
        **{name: settings[name] for name in _PASSED_ON},
    )
    if isinstance(controls, pv.FitControlsVinecop):
        options = replace(
            options,
            max_trees=controls.trunc_lvl,
            select_trunc_lvl=controls.select_trunc_lvl,
            select_threshold=controls.select_threshold,
            tree_algorithm=controls.tree_algorithm,
            conditioning_set=tuple(controls.conditioning_set),
            seed=_seed(controls, options.seed),
        )
    return options, pair_options


def _checked_settings(controls: Any, with_mask: bool) -> dict[str, Any]:
    if not isinstance(controls, pv.FitControlsBicop):
        raise InputError(f"`controls` must be a `pv.FitControlsVinecop`, not {type(controls).__name__}.")
    settings = {name: value for name, value in getattr(controls, "__dict__", {}).items() if not name.startswith("_")}
    settings |= controls.to_dict()
    if isinstance(settings.get("tree_criterion_function"), MaskCriterion):
        if not with_mask:
            raise InputError(
                "`controls` carry the mask of an earlier selection in `tree_criterion`. Pass them to "
                "`LassoVinecop.from_data` with their structure, or use `Selection.fit`, or pass plain controls."
            )
        settings = {name: value for name, value in settings.items() if not name.startswith(("tree_crit", "threshold"))}
    _refuse(settings, {"select_threshold": _MASKED} if with_mask else {})
    return settings


def _seed(controls: pv.FitControlsVinecop, given: int) -> int:
    """As in the host, a random structure differs from call to call unless it is seeded."""
    if not controls.seeds and (given or controls.tree_algorithm.startswith("mst")):
        return given
    entropy = [given, *(seed % 2**32 for seed in controls.seeds)] if controls.seeds else None
    return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def weights_from(controls: Any, weights: Any) -> Any:
    """The argument, or the controls' weights. Where both are given, they must agree."""
    if controls is None or not (rows := len(controls.weights)):
        return weights
    if weights is None:
        return controls.weights
    if not np.allclose(_shares(weights, rows), _shares(controls.weights, rows)):
        raise InputError("`weights` and `controls.weights` differ. Pass the weights in one place.")
    return weights


def workers_from(controls: Any, num_threads: int | None, progress: bool | None) -> Workers:
    """The arguments go before the controls' ``num_threads`` and ``show_trace``."""
    check_running(num_threads, progress)
    if controls is not None and num_threads is None:
        num_threads = max(controls.num_threads, 1)
    if progress is None and getattr(controls, "show_trace", False):
        progress = True
    return Workers(num_threads, progress)


def carried_mask(controls: Any, trees: Trees) -> Bools | None:
    """The mask in controls from a selection, if there is one."""
    criterion = getattr(controls, "tree_criterion_function", None)
    if not isinstance(criterion, MaskCriterion):
        return None
    if (mask := criterion.mask_on(trees)) is None:
        raise InputError(
            "`controls` carry the mask of another structure. Pass the two objects of one selection together."
        )
    return mask


def _shares(weights: Any, rows: int) -> Any:
    checked = read_weights(weights, rows)
    return np.ones(rows) if checked is None else checked


def _refuse(options: dict[str, Any], further: dict[str, str]) -> None:
    """A later host may have controls that we do not know."""
    defaults, remedies = pv.FitControlsVinecop().to_dict(), _REFUSED | further
    for name, value in options.items():
        usable = name in (*_READ, *_PASSED_ON) and name not in remedies
        if not usable and not (name in defaults and np.array_equal(value, defaults[name])):
            remedy = remedies.get(name, "This version of pvc_lasso does not know it.")
            raise InputError(f"The control `{name}`={value!r} cannot apply here; leave it at its default. {remedy}")


def _families(controls: pv.FitControlsBicop) -> tuple[str, ...]:
    families: list[Any] = controls.family_set or pv.families.all
    if controls.parametric_method == "itau":
        families = [family for family in families if family in pv.families.itau]
        if not families:
            raise InputError('No family in `family_set` has `parametric_method="itau"`. Use "mle", or add one.')
    return tuple(sorted({family.name for family in families}))


def plain_controls(options: dict[str, Any]) -> pv.FitControlsVinecop:
    """Host controls from keyword arguments, with our defaults: the paper's families and every core."""
    options = {"family_set": pv.families.itau} | {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(options.keys() - pv.FitControlsVinecop().to_dict().keys()):
        raise InputError(f"`{unknown[0]}` is an option neither of this function nor of `pv.FitControlsVinecop`.")
    _refuse(options, {})
    check_count(options.get("trunc_lvl"), "trunc_lvl", 0)
    check_count(options.setdefault("num_threads", default_threads()), "num_threads", 1)
    if "weights" in options:
        given = options.pop("weights")
        if (weights := read_weights(given, len(given) if hasattr(given, "__len__") else 1)) is not None:
            options["weights"] = weights
    controls = pv.FitControlsVinecop()
    for name, value in options.items():
        try:
            setattr(controls, name, value)
        except (TypeError, RuntimeError) as error:
            detail = str(error) if isinstance(error, RuntimeError) else "see `pv.FitControlsVinecop` for its type"
            raise InputError(f"`{name}` cannot be {value!r}: {detail}.") from None
    if len(_families(controls)) == 1:
        controls.preselect_families = False  # it could rule out the only family
    return controls


def add_mask(controls: pv.FitControlsVinecop, criterion: MaskCriterion, depth: int) -> None:
    _refuse(controls.to_dict(), dict.fromkeys(("threshold", "select_threshold", "select_trunc_lvl"), _MASKED))
    # With `trunc_lvl=0` the host leaves `loglik()` stale, so an empty mask gets one independent tree.
    controls.trunc_lvl, controls.threshold = max(depth, 1), THRESHOLD
    controls.tree_criterion, controls.tree_criterion_function = "custom", criterion
