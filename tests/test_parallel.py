"""Threads, Dask, progress, interruption and imports."""

import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import threadpoolctl
from helpers import both_methods, factor_data

import pvc_lasso
from pvc_lasso._parallel import Workers

U = factor_data(600, 90)


def fit(u=U, **options):
    return pvc_lasso.fit_vinecop(u, trunc_lvl=3, **options).to_json()


@both_methods
def test_any_thread_count_gives_the_same_model(method):
    assert len({fit(method=method, num_threads=count) for count in (1, 2, 5)}) == 1


def test_dask_workers_give_the_same_model():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            spread = [fit(method=method) for method in ("search", "paper")]
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert spread == [fit(method=method) for method in ("search", "paper")]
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


def test_an_interruption_drops_the_waiting_tasks():
    started, release = [], threading.Event()

    def task(number):
        started.append(number)
        if number == 1:
            signal.raise_signal(signal.SIGINT)
        release.wait(30)

    with pytest.raises(KeyboardInterrupt), Workers(2) as workers:
        workers.map(task, [(number,) for number in range(100)])
    assert not release.is_set() and sorted(started) == [0, 1]
    release.set()


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), Workers(2) as workers:
        workers.map(lambda number: 1 / number, [(number,) for number in range(-3, 30)])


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
pvc_lasso.fit_vinecop(np.random.default_rng(0).random((50, 5)))
assert not {"celer", "sklearn", "pandas"} & set(sys.modules)
assert all(getattr(pvc_lasso, name).__name__ == name for name in pvc_lasso.__all__)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
