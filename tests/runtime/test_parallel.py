"""Threads, Dask, progress, interruption and imports."""

import random
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import joblib
import numpy as np
import pytest
import threadpoolctl
from helpers import both_methods, factor_data, run_python

import pvc_lasso
from pvc_lasso._fit import tree_fit
from pvc_lasso._runtime.workers import Workers, default_threads

U = factor_data(600, 90)


def fit(u=U, **options):
    return pvc_lasso.fit_vinecop(u, trunc_lvl=3, **options).to_json()


@both_methods
def test_any_thread_count_gives_the_same_model(method):
    assert len({fit(method=method, num_threads=count) for count in (1, 2, 5)}) == 1


@pytest.mark.slow
def test_dask_workers_give_the_same_model():
    distributed = pytest.importorskip("distributed")
    choices = {"method": "search"}, {"method": "paper"}, {"criterion": "cv"}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            spread = [fit(**options) for options in choices]
            nested = joblib.Parallel(2)(
                joblib.delayed(pvc_lasso.fit_vinecop)(U, trunc_lvl=3, criterion="bic") for _ in range(2)
            )
            assert joblib.Parallel(2)([joblib.delayed(default_threads)()]) == [1]
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert spread == [fit(**options) for options in choices]
    assert [vine.to_json() for vine in nested] == [fit(criterion="bic")] * 2
    assert len(executed) == 2 and min(executed.values()) > 0


def test_calls_from_several_threads_leave_each_other_and_global_state_alone():
    jobs = [(factor_data(200, 12, seed), ("search", "paper")[seed % 2]) for seed in range(6)]
    expected = [fit(u, method=method) for u, method in jobs]

    def state():
        numpy_state = np.random.get_state()  # noqa: NPY002
        return random.getstate(), numpy_state[1].tolist(), numpy_state[2], threadpoolctl.threadpool_info()

    before = state()
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda job: fit(job[0], method=job[1]), jobs)) == expected
    assert state() == before


def test_an_interruption_drops_the_waiting_tasks(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores the signal
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    started, release = [], threading.Event()

    def task(number):
        started.append(number)
        if number == 1:
            signal.raise_signal(signal.SIGINT)
        for _ in range(3000):  # in short calls, as kernels are
            release.wait(0.01)

    with pytest.raises(KeyboardInterrupt), Workers(2) as workers:
        workers.map(task, [(number,) for number in range(100)])
    assert not release.is_set() and sorted(started) == [0, 1]
    release.set()


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), Workers(2) as workers:
        workers.map(lambda number: 1 / number, [(number,) for number in range(-3, 30)])


def test_tasks_keep_their_order_and_do_not_wait_for_a_busy_thread():
    release = threading.Event()
    with Workers(2) as workers:
        busy = workers.start(release.wait, 30)
        assert workers.map(lambda number: (number, workers.threads), [(n,) for n in range(9)]) == [
            (n, 1) for n in range(9)
        ]
        release.set()
        assert busy() and workers.threads == 2


def test_progress_is_shown_only_when_asked_for(u, capsys):
    fit(u)
    assert capsys.readouterr() == ("", "")
    fit(u, progress=True)
    assert "Fitting trees" in capsys.readouterr().err


def test_heavy_libraries_are_imported_late():
    script = """
import sys, pvc_lasso
assert not {"celer", "sklearn", "matplotlib"} & set(sys.modules)
import numpy as np
u = np.random.default_rng(0).random((80, 5)).cumsum(axis=1).argsort(axis=0).argsort(axis=0) / 81 + 1 / 81
for criterion in ("mbic", "cv"):
    vine = pvc_lasso.LassoVinecop.from_data(u, criterion=criterion)
    vine.logpdf(vine.sample(10))
heavy = {"celer", "sklearn", "pandas", "scipy.stats", "scipy.optimize", "dask", "tqdm", "pvc_lasso._frames"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
assert all(getattr(pvc_lasso, name).__name__ == name for name in pvc_lasso.__all__)
"""
    run_python(script)


def test_two_threads_without_multiprocessing():
    script = (
        "import pvc_lasso, helpers; print(pvc_lasso.fit_vinecop(helpers.factor_data(500, 50), num_threads=2).npars)"
    )
    assert float(run_python(script, JOBLIB_MULTIPROCESSING="0").stdout) > 50


def threads_started(**options):
    """The names of our threads that are alive while a fit builds its trees."""
    seen, fit_edges = set(), tree_fit.fit_edges
    before = set(threading.enumerate())

    def watched(*arguments):
        seen.update(thread.name for thread in set(threading.enumerate()) - before if "pvc_lasso" in thread.name)
        return fit_edges(*arguments)

    with mock.patch.object(tree_fit, "fit_edges", watched):
        fit(**options)
    return seen


@pytest.mark.parametrize(("jobs", "asked", "expected"), [(1, None, 1), (3, None, 3), (1, 2, 2)])
def test_joblibs_n_jobs_is_the_default_for_num_threads(jobs, asked, expected):
    with joblib.parallel_config(n_jobs=jobs):
        assert 1 + len(threads_started(num_threads=asked)) == expected


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_joblib_worker_takes_one_thread(backend):
    assert joblib.Parallel(2, backend=backend)(joblib.delayed(default_threads)() for _ in range(2)) == [1, 1]
    assert default_threads() == joblib.cpu_count()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer signal")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_long_fit_and_the_next_one_works(threads):
    script = f"""
import signal, pvc_lasso, helpers
small, large = helpers.factor_data(200, 8), helpers.factor_data(3000, 1500)
before = pvc_lasso.fit_vinecop(small, criterion="mbic").to_json()
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.5)
try:
    pvc_lasso.fit_vinecop(large, num_threads={threads})
except KeyboardInterrupt:
    print(pvc_lasso.fit_vinecop(small, criterion="mbic").to_json() == before)
"""
    assert run_python(script).stdout == "True\n"
