"""Scenarios as a lazy Dask array.

Row i takes the i-th d numbers of one random stream, which a block jumps to. So blocks are independent, cost the same
wherever they lie, and give the same rows for any chunks.
"""

import hashlib
import importlib
import pickle
from typing import Any

import numpy as np

from pvc_lasso._data.points import Points
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.blocks import Results, run_blocks
from pvc_lasso._simulate.program import Program

_CHUNK_BYTES = "64MB"


class _Source:
    """The one object that a worker needs for all blocks."""

    def __init__(self, program: Program, entropy: list[int], sizes: tuple[int, ...]) -> None:
        self._program, self._entropy, self._starts = program, entropy, np.cumsum([0, *sizes])

    def block(self, number: int) -> Floats:
        (start, stop), d = self._starts[number : number + 2].tolist(), len(self._program.starts)
        check_room(stop - start, d, "Ask for smaller `chunks`.")
        out = np.random.Generator(np.random.PCG64(self._entropy).advance(start * d)).random((stop - start, d))

        def store(rows: slice, results: Results) -> None:
            out[rows] = results.u.T

        if len(out):
            run_blocks(self._program, Points.continuous(out.T), store, Workers(), "", inverse=True)
        return out


def _scenarios(source: _Source, block_id: tuple[int, int]) -> Floats:
    return source.block(block_id[0])


def lazy_scenarios(program: Program, n: int, chunks: Any, entropy: list[int]) -> Any:
    try:
        dask, arrays = (importlib.import_module(name) for name in ("dask", "dask.array"))
    except ImportError as error:
        raise ImportError('This needs Dask. Run `pip install "dask[array]"`.') from error
    d, wanted = len(program.starts), "auto" if chunks is None else chunks
    try:
        wanted = wanted if isinstance(wanted, tuple | list) else (wanted, -1)
        sized = isinstance(wanted[0], str) and wanted[0] != "auto"
        sizes, columns = arrays.core.normalize_chunks(wanted, (n, d), None if sized else _CHUNK_BYTES, float)
        whole = len(columns) == 1 and min(sizes) >= 0 and all(isinstance(size, int | np.integer) for size in sizes)
    except (TypeError, ValueError, ArithmeticError, LookupError):
        whole = False
    if not whole:
        raise InputError(f'`chunks` must be the rows of a block, or a size such as "100MB", not {chunks!r}.')
    source = _Source(program, entropy, sizes)
    token = hashlib.sha256(pickle.dumps(source)).hexdigest()[:32]
    shared, meta = dask.delayed(source, name=f"vine-{token}", traverse=False), np.empty((0, d))
    return arrays.map_blocks(_scenarios, shared, chunks=(sizes, columns), dtype=float, meta=meta)
