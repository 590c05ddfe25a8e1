import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import mne_coupled_tensor as mct
from tests.helpers import correlation, labelled, rebuild


def slow(seed, *shape):
    return gaussian_filter1d(np.random.default_rng(seed).standard_normal(shape), 4, mode="wrap")


def model_of(courses):
    """Fit one component whose time courses, at 1 Hz, are these."""
    blocks = [rebuild([1], [np.ones((3, 1)), np.ones((2, 1)), 5 + course[:, None]]) for course in courses]
    return mct.CoupledNCPD(1, rng=0).fit(labelled(blocks, continuous=True))


def test_r_is_pearsons_over_the_unmasked_overlap():
    course, feature = slow(0, 2, 200)
    course[50:70] = np.nan
    table = mct.correlate_stimulus(model_of([course]), feature[:150], sfreq=1, tmin=30)
    seen = ~np.isnan(course[30:180])
    assert table["r"].item() == pytest.approx(
        correlation(course[30:180][seen], feature[:150][seen]), abs=1e-5
    )


def test_fast_features_do_not_alias():
    course, times = slow(0, 200), np.arange(200 * 50) / 50
    followed = np.interp(times, np.arange(200), course)
    # Sampled at the frames, the second feature would be the time course itself.
    features = pd.DataFrame(
        {"slow": followed, "fast": followed * np.cos(2 * np.pi * 5 * times) + np.sin(times)}
    )
    r = mct.correlate_stimulus(model_of([course]), features, sfreq=50).set_index("feature")["r"]
    assert r["slow"] > 0.999
    assert abs(r["fast"]) < 0.05


def test_lags_find_the_delay_of_the_eeg():
    feature = slow(0, 300)
    row = mct.correlate_stimulus(model_of([np.roll(feature, 3)]), feature, sfreq=1, lags=range(-5, 6)).iloc[0]
    assert (row["lag"], row["r"]) == (3, pytest.approx(1))


def test_each_subject_can_have_its_own_features_in_a_file(tmp_path):
    courses = slow(0, 2, 200)
    pd.DataFrame({"x": courses[1, 20:]}).to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    features = {"01": pd.DataFrame({"x": courses[0]}), "sub-02": tmp_path / "a.csv"}
    table = mct.correlate_stimulus(model_of(courses), features, sfreq=1, tmin={1: 0, 2: 20})
    np.testing.assert_allclose(table["r"], 1, rtol=1e-5)
    with pytest.raises(ValueError, match="needs one entry for the subject 'sub-02'"):
        mct.correlate_stimulus(model_of(courses), {"01": courses[0]}, sfreq=1)
    with pytest.raises(ValueError, match=r"overlap only 0 usable frames of sub-01.*Check sfreq and tmin"):
        mct.correlate_stimulus(model_of(courses), courses[0], sfreq=1, tmin=500)


@pytest.mark.parametrize("null", ["shift", "phase"])
def test_the_correction_holds_the_error_rate_over_features_and_lags(null):
    model = model_of(slow(0, 300, 240))
    features = {subject: slow(1 + n, 5, 240).T for n, subject in enumerate(model.metadata_["subject"])}
    table = mct.correlate_stimulus(model, features, sfreq=1, lags=[0, 5], null=null, n_surrogates=199, rng=0)
    assert 0.02 < table.groupby("block")["significant"].any().mean() < 0.08
    assert (table["p"] <= 0.05).groupby(table["block"]).any().mean() > 0.15


def test_the_group_test_finds_the_driven_components(ongoing_model, ongoing_study):
    table = mct.correlate_stimulus(ongoing_model, ongoing_study.features, sfreq=4, level="group", rng=0)
    found = table[table["significant"]].join(ongoing_model.summary(), on="component")
    assert dict(zip(found["feature"], found["peak_freq"])) == {"loudness": 6, "brightness": 20}


def test_the_driven_sources_are_the_clusters_of_interest(ongoing_tensors, ongoing_study):
    runs = []
    for seed in range(3):
        model = mct.CoupledNCPD(6, 4, n_init=2, rng=seed).fit(ongoing_tensors)
        found = mct.correlate_stimulus(model, ongoing_study.features, sfreq=4, rng=seed)
        runs.append(mct.cluster_components(model, found, by="map+spectrum"))
    for clusters in [*runs, mct.cluster_recurrence(runs)]:
        table = clusters.table.query("of_interest").sort_values("peak_freq")
        assert table[["peak_channel", "peak_freq"]].to_numpy().tolist() == [["Fz", 6], ["C3", 20]]
        assert [features[0] for features in table["features"]] == ["loudness", "brightness"]
        for cluster, source in zip(table.index, ("theta", "beta")):
            assert correlation(clusters.maps[cluster], ongoing_study.truth["maps"][source]) > 0.98
    assert table["probability"].tolist() == [1, 1]
    assert (table["inter_run_correlation"] > 0.99).all()


def test_uncoupled_components_cluster_by_their_maps(ongoing_tensors):
    model = mct.CoupledNCPD(5, 0, n_init=2, rng=0).fit(ongoing_tensors)
    table = mct.cluster_components(model, by="map+spectrum", min_share=0.75).table.query("of_interest")
    assert sorted(table["peak_freq"]) == [6, 10, 13, 20]
    assert table["correlation"].between(0.8, 0.9999).all()
    assert len(mct.cluster_components(model, n_clusters=3).table) == 3


def test_an_empty_selection_is_a_result(ongoing_model, ongoing_study):
    nothing = mct.correlate_stimulus(ongoing_model, ongoing_study.features, sfreq=4).assign(significant=False)
    clusters = mct.cluster_components(ongoing_model, nothing)
    for result in clusters, mct.cluster_recurrence([clusters, clusters]):
        assert result.table.empty
        assert result.plot(show=False).axes[0].texts[0].get_text() == "No cluster of interest"
        mct.make_report(ongoing_model, clusters=result)
