import gc
import os
from pathlib import Path
from unittest.mock import Mock

import matplotlib
import mne
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import mne_coupled_tensor as mct

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Searching the libraries' own objects for cycles, again and again, takes a twelfth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    import matplotlib.pyplot as plt

    with mne.use_log_level("warning"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def data():
    """Return a function that finds a public data set, or skips the test."""

    def find(name):
        root = os.environ.get("MNE_COUPLED_TENSOR_DATA")
        if not root or not (Path(root) / name).exists():
            pytest.skip(f"needs the public data {name!r} in the folder that MNE_COUPLED_TENSOR_DATA names")
        return Path(root) / name

    return find


@pytest.fixture
def log(caplog):
    """Capture MNE's log, which does not propagate."""
    logger = mne.utils.logger
    logger.addHandler(caplog.handler)
    with mne.use_log_level("info"):
        yield caplog
    logger.removeHandler(caplog.handler)


@pytest.fixture
def without_report(monkeypatch):
    """Drawing takes most of the time of saving."""

    def save(path, **_):
        path.write_text("report")

    monkeypatch.setattr(
        "mne_coupled_tensor.analysis.result.render", lambda *_, **__: Mock(saved={}, report=Mock(save=save))
    )


@pytest.fixture(scope="session")
def erp_study():
    return mct.datasets.simulate_erp_study(n_subjects=8, n_trials=30, effect=0.5, rng=0)


@pytest.fixture(scope="session")
def erp_tensors(erp_study):
    recordings, metadata, _ = erp_study
    return mct.compute_tensors(recordings, range(3, 31), activity="evoked", metadata=metadata, verbose=False)


@pytest.fixture(scope="session")
def erp_model(erp_tensors):
    return mct.CoupledNCPD(3, rng=0, verbose=False).fit(erp_tensors)


@pytest.fixture(scope="session")
def delayed_study():
    return mct.datasets.simulate_erp_study(n_subjects=4, effect=1, delay=0.06, latency_sd=0.01, rng=0)


@pytest.fixture(scope="session")
def delayed_model(delayed_study):
    recordings, metadata, _ = delayed_study
    options = {"activity": "evoked", "metadata": metadata, "verbose": False}
    tensors = mct.compute_tensors(recordings, range(3, 31, 2), **options)
    options = {"flexibility": 3, "max_shift": {"time": 0.08}, "n_init": 1, "rng": 0, "verbose": False}
    return mct.CoupledNCPD(3, **options).fit(tensors)


@pytest.fixture(scope="session")
def ongoing_study():
    return mct.datasets.simulate_ongoing_study(n_subjects=8, duration=240, rng=0)


@pytest.fixture(scope="session")
def ongoing_tensors(ongoing_study):
    return mct.compute_tensors(ongoing_study.recordings, range(3, 31), method="stft", verbose=False)


@pytest.fixture(scope="session")
def ongoing_model(ongoing_tensors):
    return mct.CoupledNCPD(6, 4, rng=0, verbose=False).fit(ongoing_tensors)


@pytest.fixture(scope="session", autouse=True)
def _share_the_cores():
    """Workers that each start a thread for every core slow one another down."""
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield
