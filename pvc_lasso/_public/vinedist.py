"""`LassoVinedist`: the host's joint distribution with a `LassoVinecop` as its copula."""

from typing import Any, ClassVar, NoReturn

import pyvinecopulib as pv

from pvc_lasso._base.errors import InputError
from pvc_lasso._public.vinecop import LassoVinecop


class LassoVinedist(pv.Vinedist):
    """A `pv.Vinedist` whose ``from_data`` fits a `LassoVinecop`.

    As the ``distribution`` of a `pyvinecopulib.sklearn` estimator, it selects the structure anew
    on each training fold.
    """

    __module__ = "pvc_lasso"  # pickles name the public place

    vinecop_class: ClassVar[Any] = LassoVinecop

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused, because the inherited method would run the host's dense selection."""
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")
