"""In someone else's process: BLAS, threads, forks and memory limits."""

import gc
import os
import sys
import textwrap
import threading

import psutil
import pytest
from helpers import factor_data, run_python

import pvc_lasso
from pvc_lasso._runtime import memory

START = """
import os, threading, time, helpers, pvc_lasso, threadpoolctl
from pvc_lasso._runtime.workers import Workers
def blas():
    return {one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"}
u = helpers.factor_data(300, 12)
def fit():
    return pvc_lasso.fit_vinecop(u, criterion="cv", effort=0, num_threads=2).npars
"""


def run(script):
    done = run_python(START + textwrap.dedent(script), OPENBLAS_NUM_THREADS="2")
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout.split("\n")[:-1]


def test_blas_is_held_while_any_call_runs_and_is_free_afterwards():
    said = run("""
        fit()
        before, inside, release = blas(), threading.Event(), threading.Event()
        def second():
            with Workers(2) as workers:
                inside.set(), release.wait()
                print(blas(), *workers.map(blas, [(), ()]))
        with Workers():
            (thread := threading.Thread(target=second)).start(), inside.wait()
        release.set(), thread.join()
        print(blas() == before)
        def theirs():
            with threadpoolctl.threadpool_limits(1):
                print(blas())
        (thread := threading.Thread(target=theirs)).start(), thread.join()
        with threadpoolctl.threadpool_limits(2):
            with Workers():
                print(blas())
            print(blas())
    """)
    assert said == ["{1} {1} {1}", "True", "{1}", "{1}", "{2}"]


def test_a_thread_may_make_its_first_call_after_the_main_script():
    script = """
import threading, pvc_lasso
def late():
    threading.main_thread().join()
    import helpers
    print(pvc_lasso.LassoVinedist.from_data(helpers.factor_data(300, 30), criterion="cv", num_threads=2).dim)
threading.Thread(target=late).start()
"""
    done = run_python(script)
    assert done.stdout == "30\n", done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_can_fit_when_it_is_forked_during_a_fit():
    said = run("""
        import signal
        expected, before, stop = fit(), blas(), threading.Event()
        def busy():
            while not stop.is_set():
                fit()
        (thread := threading.Thread(target=busy)).start()
        for turn in range(6):
            time.sleep(0.013 * turn)
            if not (child := os.fork()):
                signal.alarm(60)
                os._exit(0 if blas() == before and fit() == expected else 1)
            print(os.waitpid(child, 0)[1], flush=True)
        stop.set()
    """)
    assert said == ["0"] * 6


@pytest.mark.parametrize("enabled", [True, False])
def test_loading_a_name_leaves_the_collector_as_it_was(enabled, monkeypatch):
    assert pvc_lasso.InputError
    monkeypatch.delitem(vars(pvc_lasso), "InputError")  # so that it is loaded again
    monkeypatch.setattr(gc, "freeze", lambda: pytest.fail("the user's objects were moved"))
    try:
        if not enabled:
            gc.disable()
        assert issubclass(pvc_lasso.InputError, ValueError) and gc.isenabled() == enabled
    finally:
        gc.enable()


@pytest.mark.filterwarnings("ignore:.*spread")
def test_no_thread_outlasts_a_call():
    before = set(threading.enumerate())
    pvc_lasso.fit_vinecop(factor_data(300, 30), criterion="cv", num_threads=3, progress=True)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("version", [1, 2])
def test_a_containers_limit_counts_without_its_file_pages(version, tmp_path, monkeypatch):
    root, limit, use, prefix = memory._VERSIONS[2 - version]
    (folder := tmp_path / root / "job").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/job/step\n")
    (folder / limit).write_text("1000000000")
    (folder / use).write_text("990000000")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    vine = pvc_lasso.LassoVinecop.from_dimension(50)
    (folder / "memory.stat").write_text(f"{prefix}active_file 110000000\n{prefix}inactive_file 100000000\n")
    assert vine.sample(100_000).shape == (100_000, 50)
    with pytest.raises(pvc_lasso.InputError, match=r"0\.08 GB of memory at the peak"):
        vine.sample(100_000, qrng=True)
    (folder / "memory.stat").write_text("anon 990000000\n")
    with pytest.raises(pvc_lasso.InputError, match="sample_dask"):
        vine.sample(100_000)
    with pytest.raises(pvc_lasso.InputError, match="Fit fewer"):
        pvc_lasso.fit_vinecop(factor_data(20_000, 50))


def test_the_guard_names_its_switch_and_obeys_it(monkeypatch):
    monkeypatch.setattr(memory, "_available", lambda: 10**6)
    vine = pvc_lasso.LassoVinecop.from_dimension(50)
    with pytest.raises(pvc_lasso.InputError, match="PVC_LASSO_MEMORY_GUARD=off"):
        vine.sample(100_000)
    monkeypatch.setenv("PVC_LASSO_MEMORY_GUARD", "off")
    assert vine.sample(100_000).shape == (100_000, 50)


def test_the_swap_may_be_unknown(monkeypatch):
    def refuse():
        raise RuntimeError("no counters")

    monkeypatch.setattr(psutil, "swap_memory", refuse)
    assert pvc_lasso.LassoVinecop.from_dimension(50).sample(100_000).shape == (100_000, 50)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_under_a_cap_a_request_is_refused_or_finishes():
    said = run("""
        import psutil, resource
        dist = pvc_lasso.LassoVinedist.from_data(u, criterion="mbic", trunc_lvl=1)
        vine = dist.vinecop
        calls = (
            vine.sample,
            lambda n: vine.sample(n, True),
            lambda n: vine.sample(n, given={vine.order[-1]: 0.2}),
            dist.sample,
            dist.sample_frame,
            lambda n: pvc_lasso.diagnose(vine, u, scenarios=n),
        )
        [call(2000) for call in calls]
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 600_000_000, -1))
        for call in calls:
            n = 10_000_000
            while True:
                try:
                    call(n)
                    break
                except pvc_lasso.InputError:
                    n = n * 9 // 10
            print(n)
    """)
    assert len(said) == 6 and all(20_000 < int(n) < 10_000_000 for n in said)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_under_a_cap_a_fit_is_refused_or_finishes():
    said = run("""
        import psutil, resource
        import numpy as np
        calls = (
            lambda x: pvc_lasso.fit_vinecop(x[:, :3], criterion="cv"),
            lambda x: pvc_lasso.select_path(x),
            lambda x: pvc_lasso.gaussian_sem(x, threshold=0.1),
            lambda x: pvc_lasso.LassoVinedist.from_data(x),
            lambda x: pvc_lasso.copula_data(x),
        )
        x = np.random.default_rng(0).random((2_000_000, 20))
        [call(x[:500]) for call in calls]
        for call in calls:  # the allocator keeps a call's address space, so each gets its own cap
            resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 700_000_000, -1))
            n = len(x)
            while True:
                try:
                    call(x[:n])
                    break
                except pvc_lasso.InputError:
                    n = n * 9 // 10
            print(n)
    """)
    assert len(said) == 5 and all(10_000 < int(n) < 2_000_000 for n in said)
