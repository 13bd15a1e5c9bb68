"""The command line, which compiles every kernel ahead of use."""

import argparse
import importlib
import pkgutil
import sys
import time
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

import pvc_lasso
from pvc_lasso._runtime.compiled.compiler import Kernel
from pvc_lasso._runtime.compiled.store import CacheError

#: Each process takes about half a gigabyte.
_JOBS_MOST = 4


def _kernels() -> list[Kernel[..., Any]]:
    for module in pkgutil.walk_packages(pvc_lasso.__path__, "pvc_lasso."):
        importlib.import_module(module.name)
    return Kernel.every


def _prepare(index: int) -> Path:
    return _kernels()[index].prepare()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m pvc_lasso")
    commands = parser.add_subparsers(dest="command", required=True)
    about = "Compile every kernel for this machine, into NUMBA_CACHE_DIR if that is set, or else beside the package."
    command = commands.add_parser("compile", help=about, description=about)
    command.add_argument("--jobs", type=int, default=min(joblib.cpu_count(), _JOBS_MOST), help="processes")
    if (jobs := parser.parse_args().jobs) < 1:
        parser.error("--jobs must be at least 1")
    start, count = time.perf_counter(), len(_kernels())
    print(f"Compiling {count} kernels, which can take a minute unless they are cached.", flush=True)
    work = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    tasks = (joblib.delayed(_prepare)(index) for index in range(count))
    try:
        files = list(tqdm(work(tasks), total=count, disable=None))
    except CacheError as error:
        sys.exit(str(error))
    folders = sorted({file.parent for file in files})
    beside = all(folder.name == "__pycache__" for folder in folders)
    place = f"beside the package, in {pvc_lasso.__path__[0]}" if beside else f"in {', '.join(map(str, folders))}"
    print(f"Done after {time.perf_counter() - start:.0f} seconds. They are {place}.")
