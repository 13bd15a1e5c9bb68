"""Read the caller's `FitControlsVinecop`, and write ones that carry a mask."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._base.arrays import Bools
from pvc_lasso._base.errors import InputError
from pvc_lasso._base.workers import default_threads
from pvc_lasso._host.mask import THRESHOLD, MaskCriterion
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._table.options import check_count, check_number
from pvc_lasso._table.table import read_weights
from pvc_lasso._trees.structure import Trees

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


class Settings(NamedTuple):
    """What a fit takes from the controls and from the arguments that can stand in for them."""

    rules: Rules
    weights: Any
    num_threads: int | None
    trunc_lvl: int = sys.maxsize
    select_trunc_lvl: bool = False
    select_threshold: bool = False
    tree_algorithm: str = "mst_prim"
    seeds: Sequence[int] = ()
    conditioning_set: Sequence[int] = ()
    show_trace: bool = False

    @property
    def criterion(self) -> str | None:
        """The host's criterion that the controls choose, or None where they are at the host's defaults."""
        name, automatic = self.rules.selection_criterion, self.select_trunc_lvl or self.select_threshold
        if name == "aic":
            return "mbicv" if automatic or self.rules.psi0 != Rules.psi0 else None
        return "mbicv" if self.select_threshold else name

    def progress(self, given: bool | None) -> bool | None:
        return True if given is None and self.show_trace else given

    def seed(self, given: int) -> int:
        """As in the host, a random structure differs from call to call unless it is seeded."""
        if not self.seeds and (given or self.tree_algorithm.startswith("mst")):
            return given
        entropy = [given, *(seed % 2**32 for seed in self.seeds)] if self.seeds else None
        return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def read_controls(
    controls: Any, weights: Any, num_threads: int | None, indep_test: float | None, *, with_mask: bool = False
) -> Settings:
    """``with_mask`` says that the caller has a mask of its own, so that one in the controls is not needed."""
    if indep_test is not None:
        check_number(indep_test, "indep_test", 1, above_zero=True)
    if controls is None:
        return Settings(Rules(indep_test=indep_test), weights, num_threads)
    if not isinstance(controls, pv.FitControlsBicop):
        raise InputError(f"`controls` must be a `pv.FitControlsVinecop`, not {type(controls).__name__}.")
    options = {name: value for name, value in getattr(controls, "__dict__", {}).items() if not name.startswith("_")}
    options |= controls.to_dict()
    if isinstance(options.get("tree_criterion_function"), MaskCriterion):
        if not with_mask:
            raise InputError(
                "`controls` carry the mask of an earlier selection in `tree_criterion`. Pass them to "
                "`LassoVinecop.from_data` with their structure, or use `Selection.fit`, or pass plain controls."
            )
        options = {name: value for name, value in options.items() if not name.startswith(("tree_crit", "threshold"))}
    _refuse(options, {"select_threshold": _MASKED} if with_mask else {})
    families = _families(controls)
    rules = Rules(
        families=families,
        preselect_families=controls.preselect_families and len(families) > 1,
        indep_test=indep_test,
        threshold=options.get("threshold", 0.0),
        **{name: options[name] for name in _PASSED_ON},
    )
    if len(held := options["weights"]):
        rows = len(held)
        if weights is not None and not np.allclose(*(_shares(given, rows) for given in (weights, held))):
            raise InputError("`weights` and `controls.weights` differ. Pass the weights in one place.")
        weights = held
    others = {name: options[name] for name in Settings._field_defaults if name in options}
    return Settings(rules, weights, num_threads or max(controls.num_threads, 1), **others)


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
