import sys

import mne
import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.utils import memory
from tests.helpers import make_epochs

MIB, HUGE = 2**20, 10**10
FEATURE = np.random.default_rng(0).random(1000)
simulate = mct.datasets


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("n_components", lambda model, tensors: mct.CoupledNCPD(100_000).fit(tensors)),
        ("n_components", lambda model, tensors: mct.find_effect(tensors, "group", n_components=HUGE)),
        ("n_init", lambda model, tensors: mct.CoupledNCPD(2, n_init=HUGE).fit(tensors)),
        ("n_jobs", lambda model, tensors: mct.compute_tensors([make_epochs()] * 2, [10], n_jobs=HUGE)),
        ("n_runs", lambda model, tensors: mct.assess_stability(model, tensors, n_runs=HUGE)),
        ("candidates", lambda model, tensors: mct.select_n_components(tensors, range(1, HUGE))),
        ("candidates", lambda model, tensors: mct.follow_component(model, tensors, 0, [HUGE])),
        ("n_splits", lambda model, tensors: mct.select_n_components(tensors, [2], n_splits=HUGE)),
        ("n_permutations", lambda model, tensors: mct.compare_weights(model, "group", n_permutations=HUGE)),
        ("n_permutations", lambda model, tensors: mct.find_effect(tensors, "group", n_permutations=HUGE)),
        ("n_surrogates", lambda model, _: mct.correlate_stimulus(model, FEATURE, sfreq=9, n_surrogates=HUGE)),
        ("lags", lambda model, _: mct.correlate_stimulus(model, FEATURE, sfreq=9, lags=range(HUGE))),
        ("freqs", lambda *_: mct.compute_tensors([make_epochs()], range(1, HUGE))),
        ("freqs", lambda *_: mct.compute_tensors([make_epochs()], np.linspace(5, 30, 10**5))),
        ("n_subjects", lambda *_: simulate.simulate_erp_study(n_subjects=HUGE)),
        ("n_trials", lambda *_: simulate.simulate_erp_study(n_subjects=10**5, n_trials=10**5)),
        ("duration", lambda *_: simulate.simulate_ongoing_study(duration=np.inf)),
        ("shape", lambda *_: simulate.simulate_coupled_tensors(2, (10**7,) * 3)),
        ("subjects", lambda *_: simulate.fetch_eegmat(subjects=range(HUGE), download=False)),
    ],
)
def test_an_absurd_size_is_refused_by_name(name, call, erp_model, erp_tensors):
    with pytest.raises((ValueError, MemoryError), match=name):
        call(erp_model, erp_tensors)


def test_sizes_within_the_limits_are_held_against_the_memory(erp_model, erp_tensors, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 100 * MIB)
    with pytest.raises(MemoryError, match="n_components=1000"):
        mct.CoupledNCPD(1000).fit(erp_tensors)
    with pytest.raises(MemoryError, match="n_runs=5000"):
        mct.assess_stability(erp_model, erp_tensors, n_runs=5000)
    with pytest.raises(MemoryError, match="n_permutations=1000000"):
        mct.find_effect(erp_tensors, "age", n_permutations=10**6)


def test_methods_that_compare_every_pair_refuse_too_many_subjects(monkeypatch):
    blocks = np.random.default_rng(0).random((200, 4, 3, 5))
    axes = mne.create_info(4, 100.0, "eeg"), np.arange(4, 7), np.arange(5) / 100
    model = mct.CoupledNCPD(2, 0, n_init=1, tol=0.1, rng=0).fit(mct.GroupTensors.from_arrays(blocks, *axes))
    monkeypatch.setattr(memory, "available_memory", lambda: 3 * MIB)
    with pytest.raises(MemoryError, match="Clustering 400 components"):
        mct.cluster_components(model)
    with pytest.raises(MemoryError, match="Comparing 400 components"):
        mct.estimate_n_common(blocks, 2)


def test_a_table_of_absurd_size_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1000 * MIB)
    (tmp_path / "long.tsv").write_text("subject\n" + "1\n" * 1_000_001)
    (tmp_path / "ragged.csv").write_text("subject" + "," * 10**4 + "\n1,2" * 10**4)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD9000"] = "subject", "stray"
    book.save(tmp_path / "sparse.xlsx")
    for path in tmp_path.iterdir():
        with pytest.raises((ValueError, MemoryError), match=path.name):
            mct.compute_tensors({"1": make_epochs()}, [10], metadata=path)
    with pytest.raises(ValueError, match="metadata has 2,000,000 rows"):
        mct.compute_tensors({"1": make_epochs()}, [10], metadata=pd.DataFrame({"subject": range(2 * 10**6)}))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_memory_heeds_ulimit(kind, used):
    process, kind = psutil.Process(), getattr(psutil, kind)
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), used) + 200 * MIB, before[1]))
    try:
        available = memory.available_memory()
    finally:
        process.rlimit(kind, before)
    assert available == pytest.approx(200 * MIB, rel=0.1)


@pytest.mark.parametrize(
    ("membership", "system", "limit_file", "none", "stat"),
    [
        ("0::", "cgroup2 cgroup2 rw", "memory.max", "max", "anon {}\nfile {}"),
        (
            "3:cpu:/\n4:memory:",
            "cgroup cgroup rw,memory",
            "memory.limit_in_bytes",
            2**63,
            "total_rss {}\ncache {}",
        ),
    ],
)
@pytest.mark.parametrize("root", ["/", "/slurm"])
def test_memory_heeds_a_jobs_cgroup(membership, system, limit_file, none, stat, root, tmp_path, monkeypatch):
    job = tmp_path / "mount" / ("slurm/job_7" if root == "/" else "job_7")
    (job / "task_0").mkdir(parents=True)
    (job / "task_0" / limit_file).write_text(f"{none}\n")
    (job / limit_file).write_text(f"{50 * MIB}\n")
    (job / "memory.stat").write_text(stat.format(20 * MIB, 25 * MIB))
    (tmp_path / "cgroup").write_text(f"{membership}/slurm/job_7/task_0\n")
    (tmp_path / "mountinfo").write_text(f"30 23 0:26 {root} {tmp_path / 'mount'} rw shared:4 - {system}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert memory.available_memory() == 30 * MIB
