"""Lazy scenarios, and a cluster of separate processes."""

import json
import os
import pickle
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import controls, factor_data
from scipy import stats

import pvc_lasso
from pvc_lasso import LassoVinecop

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def vine():
    return LassoVinecop.from_data(factor_data(300, 6), criterion="mbic")


def test_the_rows_are_the_vines(vine):
    rows = vine.sample_dask(20_000, chunks=700, seeds=[1]).compute()
    innovations = vine.to_host().rosenblatt(rows)
    assert min(stats.kstest(column, "uniform").pvalue for column in innovations.T) > 1e-3
    # Neither the variables, nor neighbouring rows, nor the same row of the next block are related.
    related = np.corrcoef(np.hstack([innovations[:-700], innovations[1:-699], innovations[700:]]).T)
    assert np.abs(related - np.eye(18)).max() < 0.03


def test_seeds_decide_and_chunks_do_not(vine):
    rows = vine.sample_dask(1000, seeds=[1]).compute()
    for chunks in (333, "10kB", ((1, 999), (6,)), (500, -1)):
        np.testing.assert_allclose(vine.sample_dask(1000, chunks=chunks, seeds=[1]).compute(), rows, atol=1e-12)
    assert (vine.sample_dask(1000, seeds=[2]).compute() != rows).all()
    fresh = vine.sample_dask(10)
    assert (fresh.compute() == fresh.compute()).all() and (fresh != vine.sample_dask(10)).all().compute()


def test_two_vines_in_one_graph_stay_apart_and_a_later_change_does_not_count(vine):
    copy = LassoVinecop(vine)
    whole = copy.sample_dask(50, seeds=[1])
    copy.truncate(0)
    assert np.abs(whole - copy.sample_dask(50, seeds=[1])).max().compute() > 0.1
    np.testing.assert_array_equal(whole.compute(), vine.sample_dask(50, seeds=[1]).compute())


def test_the_graph_holds_the_vine_once_and_any_block_can_be_had(vine):
    few, many = (vine.sample_dask(n, chunks=10_000, seeds=[1]) for n in (20_000, 10**8))
    assert len(pickle.dumps(many.dask)) - len(pickle.dumps(few.dask)) < 40 * many.npartitions
    assert many[-3:].compute().shape == (3, 6)


def test_nonparametric_pairs_are_drawn():
    vine = LassoVinecop.from_data(u := factor_data(300, 3), controls(family_set=[pv.families.tll]), threshold=0.0)
    rows = vine.sample_dask(4000, chunks=1000, seeds=[1]).compute()
    np.testing.assert_allclose(np.corrcoef(rows.T), np.corrcoef(u.T), atol=0.1)


@pytest.mark.parametrize("chunks", [0, 2.5, "large", (10, 2), -7])
def test_bad_chunks_are_refused(vine, chunks):
    with pytest.raises(pvc_lasso.InputError, match="`chunks`"):
        vine.sample_dask(100, chunks=chunks)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and two workers that have compiled nothing."""
    file, processes = tmp_path / "scheduler.json", []

    def start(*arguments, **environment):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(file)]
        processes.append(subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for name in ("first", "second"):
            own = {"NUMBA_CACHE_DIR": str(tmp_path / name), "XDG_CACHE_HOME": str(tmp_path / name)}
            start("worker", "--nthreads", "1", "--no-nanny", "--name", name, "--local-directory", str(tmp_path), **own)
        with distributed.Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            assert json.loads(file.read_text())["address"].startswith("tcp://127.0.0.1")
            yield client, processes[-1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_also_when_it_loses_a_worker(cluster, tmp_path):
    (client, second), u = cluster, factor_data(500, 40)

    def results():
        vines = [LassoVinecop.from_data(u, criterion=name, trunc_lvl=4) for name in ("mbic", "cv")]
        return [vine.to_json() for vine in vines], vines[1].sample_dask(60_000, chunks=5000, seeds=[1])

    def stop_while_busy():
        def is_busy(dask_scheduler):
            return any(worker.name == "second" and worker.processing for worker in dask_scheduler.workers.values())

        while not client.run_on_scheduler(is_busy):
            time.sleep(0.005)
        second.kill()

    models, lazy = results()
    rows = lazy.compute(scheduler="threads")
    for stopping in (False, True):
        if stopping:
            threading.Thread(target=stop_while_busy, daemon=True).start()
        with joblib.parallel_config(backend="dask"):
            spread, lazy = results()
        assert spread == models
        np.testing.assert_array_equal(lazy.compute(), rows)
    assert second.poll() is not None and all(list((tmp_path / name).rglob("*.nbc")) for name in ("first", "second"))
