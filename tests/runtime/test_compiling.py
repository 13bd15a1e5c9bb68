"""Compilation on first use, and the cache on disk."""

import hashlib
import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ROOT, run_python

KERNEL = """
import parts
from pvc_lasso._runtime.compiled.compiler import Kernel

@Kernel
def answer(x: float) -> float:
    return parts.scaled(x)
"""
PARTS = """
from pvc_lasso._runtime.compiled.compiler import inline

FACTOR = {factor}

@inline
def scaled(x: float) -> float:
    return x {operator} FACTOR
"""
TABLE = """
import os
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.intrinsics import polynomial
from pvc_lasso._runtime.compiled.series import interpolant

def line(x):
    return {slope} * x + float(os.getenv("LAST_DIGITS", "0"))

SERIES = interpolant(line, (0.0, 1.0), 3)

@inline
def scaled(x: float) -> float:
    return polynomial(x, SERIES)
"""
#: File modes do not stop the superuser, and this does.
READ_ONLY = """
import os, sys

def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith({folder!r}):
        raise PermissionError(arguments[0])

sys.addaudithook(refuse)
"""
EVERYTHING = """
import warnings, helpers, numpy as np, pandas as pd, pvc_lasso, pyvinecopulib as pv
warnings.simplefilter("ignore")
sys.modules["ipykernel"] = sys
u = helpers.factor_data(200, 6)
for x, types in ((u, None), helpers.discretised(u, [0, 2])):
    for options in ({}, {"criterion": "cv"}, {"threshold": 0.05}, {"method": "paper"}):
        vine = pvc_lasso.LassoVinecop.from_data(x, pv.FitControlsVinecop(), var_types=types, **options)
        vine.logpdf(x), vine.cdf(x[:3]), vine.sample(50, given={2: 0.3, 5: slice(0, 0.1)}), pvc_lasso.diagnose(vine, x)
frame = pd.DataFrame(u).assign(kind=np.array(list("abcd"))[u[:, :4].argmax(axis=1)]).mask(np.eye(200, 7) > 0)
dist = pvc_lasso.LassoVinedist.from_data(frame)
dist.sample_frame(9), dist.impute(frame), dist.logpdf(frame)
print("done")
"""
#: One for other kernels, one that calls it, and one that stands alone.
THREE_KERNELS = """
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, Vector
from pvc_lasso._runtime.compiled.intrinsics import at, call

@Kernel
def double(x: Pointer) -> None:
    x[0] *= 2

@Kernel
def apply(address: int, x: Vector) -> float:
    call(address, (at(x, 0),))
    return x[0]

@Kernel
def count(n: int) -> float:
    return float(n)
"""
#: Calls those kernels, and then runs the command on them, under a numba that was changed before our import.
AFTER_A_CHANGE = """
import inspect, logging, sys, textwrap, numba, numpy as np
from numba.core import caching, ccallback, codegen, compiler, cpu, dispatcher
logging.basicConfig()

def rename(owner, old, new, *methods):
    for name in methods:
        method, made = getattr(owner, name), dict()
        source = textwrap.dedent(inspect.getsource(method)).replace(old, new)
        exec(source, vars(sys.modules[owner.__module__]), made)
        setattr(owner, name, made[name])

{change}
import kernels
print(kernels.apply(kernels.double.address, np.array([3.0])), kernels.count(3))
from pvc_lasso._api import command
command._kernels = lambda: [kernels.double, kernels.apply, kernels.count]
sys.argv[1:] = "compile", "--jobs", "1"
try:
    command.main()
except SystemExit as stop:
    print(stop)
"""
#: What a later numba might do, and a word of the cause.
CHANGES = {
    "no _rebuild": ("del compiler.CompileResult._rebuild", "_rebuild"),
    "_reduce takes more": ("compiler.CompileResult._reduce = lambda self, protocol: ()", "protocol"),
    "no dumps, no NullCache": (
        "numba.njit(lambda: 0)(); sys.modules['numba.core.serialize'] = type(sys)('moved'); del caching.NullCache",
        "dumps",
    ),
    "no appdirs": ("sys.modules['numba.misc.appdirs'] = None", "appdirs"),
    "no magic_tuple": ("del codegen.CPUCodegen.magic_tuple", "magic_tuple"),
    "_cache renamed": ("rename(ccallback.CFunc, 'self._cache', 'self._kept', '__init__', 'compile')", "_cache"),
    "the cache is asked otherwise": (
        "caching.NullCache.fetch = caching.NullCache.load_overload\n"
        "rename(dispatcher.Dispatcher, 'load_overload', 'fetch', 'compile')",
        "fetch",
    ),
    "CFunc takes other arguments": (
        "rename(ccallback.CFunc, 'sig, locals, options,', 'sig, *, locals, options,', '__init__')",
        "positional",
    ),
}


def beside(folder):
    """A search path with this folder and this checkout."""
    return os.pathsep.join(map(str, (folder, ROOT)))


@pytest.fixture
def project(tmp_path):
    """A kernel that inlines a function and a constant of another file, and a way to call it as a notebook would."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "parts.py").write_text(PARTS.format(factor=2.0, operator="*"))

    def call(interactive=True, **environment):
        script = f"import sys, kernel\nif {interactive}: sys.modules['ipykernel'] = sys\nprint(kernel.answer(3.0))"
        defaults = {"PYTHONPATH": beside(tmp_path), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": ""}
        defaults["XDG_CACHE_HOME"] = str(tmp_path / "home")
        done = run_python(script, **defaults | environment)
        return float(done.stdout), done.stderr

    return call


def test_the_first_call_says_so_in_one_line_and_the_second_is_cached(project):
    value, said = project()
    assert value == 6 and "compiling" in said and said.count("\n") == 1
    assert project() == (6, "")


def test_nothing_is_said_to_a_log(project):
    assert project(interactive=False) == (6, "")


def test_a_change_in_another_file_is_never_served_stale(project, tmp_path):
    assert project()[0] == 6
    for factor, operator, expected in ((5.0, "*", 15), (5.0, "+", 8)):
        (tmp_path / "parts.py").write_text(PARTS.format(factor=factor, operator=operator))
        assert project()[0] == expected


def test_a_table_counts_by_its_recipe_and_not_by_its_last_digits(project, tmp_path):
    for slope in (2, 5):
        (tmp_path / "parts.py").write_text(TABLE.format(slope=slope))
        value, said = project()
        assert value == pytest.approx(3 * slope) and "compiling" in said
        assert project(LAST_DIGITS="1e-14") == (value, "")


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="mimics an older x86 processor")
def test_no_kernel_depends_on_the_instructions_that_numpy_and_lapack_use():
    script = """
from pvc_lasso._api.command import _kernels
from pvc_lasso._runtime.compiled.fingerprint import fingerprint
for kernel in _kernels():
    print(kernel._function.__module__, kernel._function.__name__, fingerprint(kernel._function))
"""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    older = run_python(script, NPY_DISABLE_CPU_FEATURES=" ".join(found), OPENBLAS_CORETYPE="Nehalem")
    assert older.stdout.splitlines() == run_python(script).stdout.splitlines() != []


def test_processes_may_start_at_once(project):
    with ThreadPoolExecutor(3) as pool:
        assert [value for value, _ in pool.map(lambda _: project(), range(3))] == [6, 6, 6]
    assert project() == (6, "")


def test_no_folder_needs_to_be_writable(project, tmp_path):
    (tmp_path / "__pycache__").write_text("a file in the folder's place stops even the superuser")
    assert project(HOME=str(tmp_path / "home"), XDG_CACHE_HOME=str(tmp_path / "home"))[0] == 6
    assert project(HOME=os.devnull, XDG_CACHE_HOME=os.devnull, MPLCONFIGDIR=str(tmp_path))[0] == 6


@pytest.mark.parametrize("damage", [lambda data: data[:40], lambda data: data[:-999] + bytes(999), lambda _: b""])
def test_a_damaged_cache_is_replaced(project, tmp_path, damage):
    project()
    (file,) = (tmp_path / "__pycache__").glob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    value, said = project()
    assert value == 6 and "compiling" in said and project() == (6, "")


def test_a_sound_file_that_cannot_be_loaded_is_replaced(project, tmp_path):
    project()
    (file,) = (tmp_path / "__pycache__").glob("*.nbc")
    file.write_bytes(hashlib.sha256(b"no pickle").digest() + b"no pickle")
    value, said = project()
    assert value == 6 and "cannot be loaded" in said and project() == (6, "")


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_in_numbas_private_names_costs_only_the_cache(tmp_path, change):
    (tmp_path / "kernels.py").write_text(THREE_KERNELS)
    script = AFTER_A_CHANGE.format(change=change[0])
    done = run_python(script, NUMBA_CACHE_DIR=str(tmp_path), XDG_CACHE_HOME=str(tmp_path), PYTHONPATH=beside(tmp_path))
    values, said = done.stdout.splitlines()[0], done.stdout.splitlines()[-1]
    assert values == "6.0 3.0" and change[1] in said and "numba" in said and "writable" not in said
    assert done.stderr.count("WARNING:pvc_lasso:") == 1 and change[1] in done.stderr


@pytest.mark.parametrize("name", ["numba.core.typed_passes.BaseNativeLowering", "cpu.CPUTargetOptions.__mro__[1]._nrt"])
def test_a_change_in_numbas_code_generator_costs_only_the_quick_pipeline(tmp_path, name):
    (tmp_path / "kernels.py").write_text(THREE_KERNELS)
    places = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": beside(tmp_path)}
    done = run_python(AFTER_A_CHANGE.format(change=f"del {name}"), **places)
    assert done.stdout.startswith("6.0 3.0") and f"They are in {tmp_path}" in done.stdout
    assert done.stderr.count("WARNING:pvc_lasso:") == 1 and name.split(".")[-1] in done.stderr
    assert len(list(tmp_path.rglob("*.nbc"))) == 3


@pytest.mark.parametrize("writable", [True, False])
def test_the_command_says_where_the_kernels_are_or_that_no_folder_takes_them(tmp_path, writable):
    (tmp_path / "kernels.py").write_text(THREE_KERNELS)
    folder = str(tmp_path / "built") if writable else os.devnull
    places = {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder, "PYTHONPATH": beside(tmp_path)}
    done = run_python(AFTER_A_CHANGE.format(change=""), **places)
    assert (f"They are in {folder}" if writable else "No folder takes") in done.stdout and not done.stderr


def test_a_cache_is_valid_whatever_the_dates_and_places_and_needs_no_writing(project, tmp_path):
    project(NUMBA_CACHE_DIR=str(tmp_path / "built"))
    (tmp_path / "built").rename(tmp_path / "moved")
    os.utime(tmp_path / "kernel.py", (0, 0))
    (tmp_path / "sitecustomize.py").write_text(READ_ONLY.format(folder=str(tmp_path / "moved")))
    places = {"NUMBA_CACHE_DIR": str(tmp_path / "moved"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert project(**places) == (6, "") and not (tmp_path / "home").exists()
    # Another processor compiles for itself, and keeps that where it can.
    assert "compiling" in project(NUMBA_CPU_NAME="generic", **places)[1]
    assert project(NUMBA_CPU_NAME="generic", **places) == (6, "")
    assert len(list((tmp_path / "moved").rglob("*.nbc"))) == 1


def test_each_call_that_compiles_says_so(tmp_path):
    script = """
import sys, numpy as np
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._runtime.compiled import intervals, normal
sys.modules["ipykernel"] = sys
half, zero = np.full((1, 2), 0.5), np.zeros((1, 2))
for work in [lambda: normal.to_scores(half), lambda: intervals.interval_means(half, zero)] * 2:
    with Workers():
        work()
"""
    done = run_python(script, NUMBA_CACHE_DIR=str(tmp_path), XDG_CACHE_HOME=str(tmp_path))
    assert done.stderr.count("compiling") == 2


@pytest.mark.slow
def test_after_the_command_nothing_is_left_to_compile(tmp_path):
    """The manual's recipe for an image."""
    built = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "built"), "XDG_CACHE_HOME": str(tmp_path)}
    command = [sys.executable, "-m", "pvc_lasso", "compile"]
    done = subprocess.run(command, env=os.environ | built, capture_output=True, text=True, timeout=900, check=True)
    assert str(tmp_path / "built") in done.stdout
    (tmp_path / "built").rename(tmp_path / "image")
    script = READ_ONLY.format(folder=str(tmp_path / "image")) + EVERYTHING
    done = run_python(script, **built | {"NUMBA_CACHE_DIR": str(tmp_path / "image")})
    assert done.stdout == "done\n" and "compiling" not in done.stderr


def test_only_the_families_in_use_are_compiled():
    script = """
import helpers, pvc_lasso, pyvinecopulib as pv
from pvc_lasso._pairs.families import FAMILIES
u = helpers.factor_data(100, 4)
pvc_lasso.fit_vinecop(u, helpers.controls(family_set=[pv.families.frank]), ordering=[1, 2, 3, 4], criterion="mbic")
kinds = "likelihood", "forward", "inverse", "cdf"
print([(f.name, k) for f in FAMILIES for k in kinds if k in vars(f) and vars(f)[k]._compiled])
"""
    assert run_python(script).stdout == "[('frank', 'likelihood'), ('frank', 'forward')]\n"
