"""`LassoVinedist`: the host's joint distribution with a `LassoVinecop` as its copula."""

from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, NoReturn, Self

import pyvinecopulib as pv

from pvc_lasso._base.errors import InputError
from pvc_lasso._public.fitting import FitOptions
from pvc_lasso._public.vinecop import LassoVinecop

_HOST_OPTIONS = "margin_controls", "var_types", "supports", "structure", "x", "names"


class LassoVinedist(pv.Vinedist):
    """A `pv.Vinedist` whose ``from_data`` fits a `LassoVinecop`.

    As the ``distribution`` of a `pyvinecopulib.sklearn` estimator, it selects the structure anew
    on each training fold.
    """

    __module__ = "pvc_lasso"  # pickles name the public place

    vinecop_class: ClassVar[Any] = LassoVinecop

    @classmethod
    def from_data(cls, y: Any, /, controls: Any = None, **options: Any) -> Self:
        """Fit margins and copula to raw data. The keywords are those of `pv.Vinedist.from_data` and `fit_vinecop`."""
        hosts = {name: options.pop(name) for name in _HOST_OPTIONS if name in options}
        if not options:
            return super().from_data(y, controls, **hosts)
        FitOptions.read(options)
        if "weights" in options:
            raise InputError("The margins need the weights too. Pass them as `controls.weights`.")
        copula = SimpleNamespace(supports_weights=True, from_data=partial(LassoVinecop.from_data, **options))
        configured: Any = type(cls.__name__, (cls,), {"vinecop_class": copula})
        dist = configured.from_data(y, controls, **hosts)
        dist.__class__ = cls
        return dist

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused, because the inherited method would run the host's dense selection."""
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")
