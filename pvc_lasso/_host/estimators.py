"""What `pyvinecopulib.sklearn.VineRegressor` needs of a distribution, and does not ask for.

Its response must be continuous, whatever its ties. It passes nothing that says so: its call of ``from_data`` is one
that anyone can make, with any kind of controls. So the arguments cannot tell, and the call stack is asked instead.
"""

import sys
from types import FrameType


def is_called_by_regressor() -> bool:
    """Whether the running ``from_data``, or a subclass's own, was called by a method of a `VineRegressor`."""
    if (estimators := sys.modules.get("pyvinecopulib.sklearn")) is None:
        return False
    frame: FrameType | None = sys._getframe()
    while frame and (
        frame.f_globals.get("__name__", "").startswith("pvc_lasso.") or frame.f_code.co_name == "from_data"
    ):
        frame = frame.f_back
    return frame is not None and isinstance(frame.f_locals.get("self"), estimators.VineRegressor)
