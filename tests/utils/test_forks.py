"""Work in a copy of the process gives what it would have given here."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import mne_coupled_tensor as mct
from mne_coupled_tensor.utils import forks
from mne_coupled_tensor.utils.forks import begun_aside, run_forked
from mne_coupled_tensor.utils.log import keeping_caveats, logger, warn


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr("threading.enumerate", lambda: [None])  # Other tests leave idle threads behind.
    with threadpool_limits(2):
        if not forks.can_fork():
            pytest.skip("needs Linux, and a BLAS with two threads")
        yield


def test_what_a_copy_says_is_said_when_its_result_is_taken(log):
    def job():
        logger.info("100% of it")
        warn("Take care.", FutureWarning, kind="doubt", count=3)
        return os.getpid()

    warned = pytest.warns(FutureWarning, match="Take care")
    with keeping_caveats() as caveats, warned as shown, begun_aside(job) as result:
        logger.info("Meanwhile")
        assert result() != os.getpid()
    assert log.messages == ["Meanwhile", "100% of it"] and log.records[1].funcName == "job"
    assert [(one, one.kind, one.facts) for one in caveats] == [("Take care.", "doubt", {"count": 3})]
    assert [Path(one.filename).name for one in shown] == [Path(__file__).name]


def test_an_error_is_raised_here_after_its_warnings_and_they_come_once():
    def job():
        warn("First this.")
        raise KeyError("Then that.")

    recording = warnings.catch_warnings(record=True, action="always")
    with recording as shown, pytest.raises(KeyError), begun_aside(job) as result:
        result()
    assert [str(one.message) for one in shown] == ["First this."]


@pytest.mark.parametrize("mishap", ["killed", "unpicklable", "no fork"])
def test_what_a_copy_cannot_deliver_is_done_here(mishap, monkeypatch):
    parent = os.getpid()

    def job():
        if mishap == "killed" and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return os.getpid(), lambda: None

    def refuse():
        raise BlockingIOError

    if mishap == "no fork":
        monkeypatch.setattr("os.fork", refuse)
    with begun_aside(job) as result:
        assert result()[0] == parent
    assert [pid for pid, _ in run_forked([job] * 4)] == [parent] * 4


def test_an_interrupt_leaves_no_copy_behind():
    reading, writing = os.pipe()

    def job():
        os.write(writing, str(os.getpid()).encode())
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt), begun_aside(job):
        child = int(os.read(reading, 20))
        raise KeyboardInterrupt
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_a_copy_ends_when_its_parent_is_killed():
    script = """
import os, signal, time, threadpoolctl
from mne_coupled_tensor.utils.forks import begun_aside, can_fork, n_cores
n_cores()
job = lambda: time.sleep(600)
with threadpoolctl.threadpool_limits(2), begun_aside(job), begun_aside(job):
    print(can_fork(), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""
    # The output ends only when no copy holds it open.
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300).stdout == b"True\n"
    )


def test_a_warning_of_a_copy_names_the_line_that_asked_for_it():
    with pytest.warns(RuntimeWarning) as shown, begun_aside(partial(warn, "Take care.")) as result:
        result()
    assert [Path(one.filename).name for one in shown] == [Path(__file__).name]


def test_jobs_are_shared_and_keep_their_order():
    meeting = multiprocessing.Barrier(2)

    def job(number):
        meeting.wait(60)
        return number, os.getpid()

    order, workers = zip(*run_forked([lambda n=n: job(n) for n in range(4)]))
    assert order == (0, 1, 2, 3) and len(set(workers)) == 2 and os.getpid() in workers
    with threadpool_limits(1):
        assert run_forked([os.getpid] * 3) == [os.getpid()] * 3
    with pytest.raises(ZeroDivisionError):
        run_forked([os.getpid, lambda: 1 / 0, os.getpid])


@pytest.mark.slow
def test_an_analysis_is_the_same_whether_its_models_are_fitted_aside_or_in_turn(log, monkeypatch):
    recordings, participants, _ = mct.datasets.simulate_erp_study(n_subjects=8, effect=0.3, rng=0)
    options = {"compare": "group", "metadata": participants, "freqs": [4, 6, 10, 20]}
    in_turn = mct.analyze(recordings, n_jobs=1, **options)
    said, repeated, repeat = list(log.messages), [], forks.Transcript.repeat
    log.clear()
    monkeypatch.setattr(forks.Transcript, "repeat", lambda self: repeated.append(repeat(self)))
    aside = mct.analyze(recordings, **options)
    assert len(repeated) == 2
    assert (aside.findings, aside.caveats, log.messages) == (in_turn.findings, in_turn.caveats, said)
    for ours, theirs in zip(aside.decompositions.values(), in_turn.decompositions.values(), strict=True):
        pd.testing.assert_frame_equal(
            ours.model.to_data_frame(), theirs.model.to_data_frame(), check_exact=True
        )
        assert ours.order.table.equals(theirs.order.table)
        assert ours.stability.table.equals(theirs.stability.table)
