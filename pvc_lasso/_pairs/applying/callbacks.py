"""The host's own pair copulas behind the addresses of a family's kernels, on the uniform scale."""

import ctypes
from typing import Any

import numpy as np
import pyvinecopulib as pv

_RUN = ctypes.POINTER(ctypes.c_double)
_FORWARD = ctypes.CFUNCTYPE(None, _RUN, _RUN, ctypes.c_ssize_t, _RUN, _RUN, _RUN, _RUN)
_INVERSE = ctypes.CFUNCTYPE(None, _RUN, _RUN, ctypes.c_ssize_t, _RUN, _RUN, _RUN, ctypes.c_ssize_t)


class Callbacks:
    """An edge's parameters are its key in ``bicops``, and 1 if its variables are exchanged.

    An exception cannot pass through compiled code, so it waits for `check`.
    """

    def __init__(self, bicops: dict[int, pv.Bicop]) -> None:
        self._bicops, self._errors = bicops, list[BaseException]()
        self._functions = _FORWARD(self._apply), _INVERSE(lambda *arguments: self._apply(*arguments[:-1]))

    def address(self, inverse: bool) -> int:
        return ctypes.cast(self._functions[inverse], ctypes.c_void_p).value or 0

    def check(self) -> None:
        if self._errors:
            raise self._errors[0]

    def _apply(self, x: Any, y: Any, n: int, parameters: Any, *results: Any) -> None:
        if self._errors:
            return
        try:
            bicop, own = self._bicops[int(parameters[0])], int(parameters[1])
            u, outs = np.empty((n, 2), order="F"), [np.ctypeslib.as_array(out, (n,)) for out in results]
            u[:, own], u[:, 1 - own] = np.ctypeslib.as_array(x, (n,)), np.ctypeslib.as_array(y, (n,))
            given_other = bicop.hfunc2, bicop.hfunc1
            if len(outs) == 2:
                outs[0][:] = u[:, own] = (bicop.hinv2, bicop.hinv1)[own](u)
            else:
                outs[0][:], outs[1][:] = np.log(bicop.pdf(u).clip(1e-300)), given_other[own](u)
            outs[-1][:] = given_other[1 - own](u)
        except BaseException as error:
            self._errors.append(error)
