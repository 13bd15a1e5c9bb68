"""Compilation on first use, and the cache on disk."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import run_python

KERNEL = """
import parts
from pvc_lasso._compiled.compiler import Kernel

@Kernel
def answer(x: float) -> float:
    return parts.scaled(x)
"""
PARTS = """
from pvc_lasso._compiled.compiler import inline

FACTOR = {factor}

@inline
def scaled(x: float) -> float:
    return x {operator} FACTOR
"""


@pytest.fixture
def project(tmp_path):
    """A kernel that inlines a function and a constant of another file, and a way to call it as a notebook would."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "parts.py").write_text(PARTS.format(factor=2.0, operator="*"))

    def call(interactive=True, **environment):
        script = f"import sys, kernel\nif {interactive}: sys.modules['ipykernel'] = sys\nprint(kernel.answer(3.0))"
        defaults = {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": ""}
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


def test_processes_may_start_at_once(project):
    with ThreadPoolExecutor(3) as pool:
        assert [value for value, _ in pool.map(lambda _: project(), range(3))] == [6, 6, 6]
    assert project() == (6, "")


def test_no_folder_needs_to_be_writable(project, tmp_path):
    (tmp_path / "__pycache__").write_text("a file in the folder's place stops even the superuser")
    assert project(HOME=str(tmp_path / "home"), XDG_CACHE_HOME=str(tmp_path / "home"))[0] == 6
    assert project(HOME=os.devnull, XDG_CACHE_HOME=os.devnull, MPLCONFIGDIR=str(tmp_path))[0] == 6


def test_a_damaged_cache_is_survived(project, tmp_path):
    project()
    files = list((tmp_path / "__pycache__").glob("*.nb?"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert project()[0] == 6


def test_only_the_families_in_use_are_compiled():
    script = """
import helpers, pvc_lasso, pyvinecopulib as pv
from pvc_lasso._pairs.families import FAMILIES
u = helpers.factor_data(100, 4)
pvc_lasso.fit_vinecop(u, helpers.controls(family_set=[pv.families.frank]), ordering=[1, 2, 3, 4], criterion="mbic")
kinds = "likelihood", "forward", "inverse", "cdf"
print([(f.name, k) for f in FAMILIES for k in kinds if k in vars(f) and vars(f)[k]._callback])
"""
    assert run_python(script).stdout == "[('frank', 'likelihood'), ('frank', 'forward')]\n"
