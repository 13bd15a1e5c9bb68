"""`LassoVinedist`: the host's joint distribution with its copula fitted by `fit_vinecop`."""

from collections.abc import Sequence
from typing import Any, ClassVar, NoReturn

import pyvinecopulib as pv

from pvc_lasso._base.errors import InputError
from pvc_lasso._public.functions import fit_vinecop


class _Fitter:
    """Stands where the host's ``vinecop_class`` hook expects `pv.Vinecop`."""

    supports_weights = True
    from_json = staticmethod(pv.Vinecop.from_json)

    @staticmethod
    def from_data(
        u: Any, controls: Any = None, *, structure: Any = None, var_types: Sequence[str] | None = None
    ) -> pv.Vinecop:
        if structure is not None:
            raise InputError("`LassoVinedist` selects the structure. For a given `structure`, use `pv.Vinedist`.")
        return fit_vinecop(u, controls, var_types=var_types)


class LassoVinedist(pv.Vinedist):
    """A `pv.Vinedist` whose ``from_data`` fits the copula with `fit_vinecop`.

    As the ``distribution`` of a `pyvinecopulib.sklearn` estimator, it selects the structure anew
    on each training fold.
    """

    __module__ = "pvc_lasso"  # pickles name the public place

    vinecop_class: ClassVar[Any] = _Fitter

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused, because the inherited method would run the host's dense selection."""
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")
