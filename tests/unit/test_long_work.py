"""Executors, progress bars and Ctrl-C."""

import io
import multiprocessing
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_limits

from qiskit_nmrb import (
    MemoryNoise,
    NMRBError,
    NonMarkovianRB,
    RBData,
    learn_noise,
    noise,
    plan,
    sweep,
)
from qiskit_nmrb._core import tasks
from qiskit_nmrb.inference.inner import plain
from qiskit_nmrb.simulation import _states
from tests.models import SPIN, static_mix, trial

EXPERIMENT = NonMarkovianRB([0], [1, 10, 30, 60, 100], num_samples=10, seed=1)


def swept(executor=None):
    grid = {"zz_rate": np.linspace(0.005, 0.04, 5), "t1": [20, 200]}
    return sweep(EXPERIMENT, noise.zz_spectator, grid, repeats=4, executor=executor)


def planned(executor=None):
    return plan(
        static_mix(0.005, 0.02), 60, lengths=[1, 20, 80, 300], trials=50, seed=1, executor=executor
    )


def learned(executor=None):
    data = trial(MemoryNoise(SPIN), 1, lengths=[2, 25], samples=80)
    return plain(learn_noise(data, seed=1, starts=2, executor=executor))


serial = cache(lambda work: work())


def test_a_sweep_has_a_row_for_each_run():
    table = serial(swept)
    assert (len(table), table.EPC.nunique()) == (40, 40)
    assert table.groupby("zz_rate").EPC.median().is_monotonic_increasing
    with pytest.raises(NMRBError, match="executor"):
        swept(executor=4)


@pytest.mark.slow
def test_results_do_not_depend_on_the_executor():
    spawn = multiprocessing.get_context("spawn")
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with pool:
            assert_frame_equal(swept(pool), serial(swept), check_exact=True)
            assert (planned(pool), learned(pool)) == (serial(planned), serial(learned))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_numbers_and_survives_a_lost_worker():
    distributed = pytest.importorskip("distributed", reason="the extra 'dask' is not installed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert_frame_equal(swept(client), serial(swept), check_exact=True)
        assert (planned(client), learned(client)) == (serial(planned), serial(learned))

        class Losing:
            """Closes a worker when half of the tasks have been handed out."""

            inner, submitted = client.get_executor(pure=False), 0

            def submit(self, *task):
                self.submitted += 1
                if self.submitted == 20:
                    client.retire_workers([*client.nthreads()][:1], close_workers=True)
                return self.inner.submit(*task)

        assert_frame_equal(swept(Losing()), serial(swept), check_exact=True)
        assert len(client.nthreads()) == 1


def test_the_engines_threads_do_not_change_its_result():
    experiment, found = NonMarkovianRB([0], [10, 60], num_samples=5000, seed=1), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(
                RBData.from_experiment(
                    experiment.simulate(MemoryNoise(SPIN), None, analysis=None)
                ).survival
            )
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("where", ["terminal", "notebook", "pipe"])
def test_progress_shows_in_terminals_and_notebooks_only(where, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: where == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(tasks, "PROGRESS_DELAY", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    if where != "notebook":
        monkeypatch.delitem(sys.modules, "ipykernel")
    EXPERIMENT.simulate(MemoryNoise(SPIN), analysis=None)
    assert ("Simulating" in stream.getvalue()) == (where != "pipe")


def test_ctrl_c_stops_the_engines_threads(monkeypatch):
    advance, calls, lock = _states.Vectors.advance, [], threading.Lock()

    def interrupted(self, state, elements, *rest):
        with lock:
            calls.append(elements.size)
            if len(calls) == 2:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return advance(self, state, elements, *rest)

    monkeypatch.setattr(_states.Vectors, "advance", interrupted)
    before = threading.active_count()
    with threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        NonMarkovianRB([0], [2000], num_samples=10_000, seed=1).simulate(MemoryNoise(SPIN))
    assert sum(calls) < 2000 * 10_000 / 4
    assert threading.active_count() <= before + 1  # tqdm may start its monitor


def test_an_interrupt_cancels_the_tasks_that_wait():
    started, release = [], threading.Event()

    def task(number):
        started.append(number)
        if number == 0:
            raise KeyboardInterrupt
        release.wait()

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            tasks.run_all(task, [(number,) for number in range(50)], pool, "")
        release.set()
    assert len(started) <= 2
