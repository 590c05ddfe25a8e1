import json
import runpy
from dataclasses import replace
from unittest.mock import Mock

import mne
import numpy as np
import pandas as pd
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.analysis.result import Analysis
from tests.report.studies import QUICK, analysed, n400_study, noise_study


def table(path):
    return pd.read_csv(path, sep="\t")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_folder_lists_its_files_and_holds_the_model_of_each_measure(analysis, results):
    found = {path.relative_to(results).as_posix() for path in results.rglob("*") if path.is_file()}
    assert found == set(table(results / "contents.tsv")["file"])
    for measure, folder in ("amplitude", results), ("waveform", results / "waveform"):
        saved = mct.read_model(folder / "study-ctd.h5")
        np.testing.assert_array_equal(saved.weights_, analysis.models[measure].weights_)
        assert set(table(folder / "statistics.tsv")["question"]) == {"group", "age"}
        assert any((folder / "export").iterdir())
    assert analysis.model is analysis.models["amplitude"]


def test_the_folder_holds_the_answers_and_says_what_made_it(n400, tmp_path, without_report):
    replace(n400, command="mne-coupled-tensor run *.fif").save(tmp_path, title="Words")
    effect = n400.effects["condition"]["waveform"]
    regions = table(tmp_path / "regions.tsv")
    assert regions[["comparison", "measure", "unit"]].iloc[0].tolist() == ["condition", "waveform", "µV"]
    np.testing.assert_allclose(regions["difference"], effect.regions["difference"])
    np.testing.assert_allclose(table(tmp_path / "windows.tsv")["tmax"], effect.windows["tmax"])
    assert table(tmp_path / "region_values.tsv")["subject"].nunique() == 12
    description = json.loads((tmp_path / "dataset_description.json").read_text())
    ours, *libraries = description["GeneratedBy"]
    assert (description["Name"], description["DatasetType"]) == ("Words", "derivative")
    assert (ours["Version"], ours["Command"]) == (mct.__version__, "mne-coupled-tensor run *.fif")
    assert {"Name": "mne", "Version": mne.__version__} in libraries


def test_the_description_of_the_users_own_data_set_stays(n400, tmp_path, without_report):
    (tmp_path / "dataset_description.json").write_text("mine")
    for overwrite in False, True:
        n400.save(tmp_path, overwrite=overwrite)
        assert (tmp_path / "dataset_description.json").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("is_on_disk", [True, False])
def test_the_script_reproduces_the_tables_from_any_folder(is_on_disk, tmp_path, monkeypatch, without_report):
    study, people = noise_study([(6, 9)] * 6)
    monkeypatch.chdir(tmp_path)
    if is_on_disk:
        for subject, epochs in study.items():
            epochs.save(f"{subject}-epo.fif")
        people.to_csv("people.csv", index=False)
        study, people = "*-epo.fif", "people.csv"
    options = QUICK | {"freqs": np.array([8, 12.5]), "rng": np.random.default_rng(3)}
    mct.analyze(study, metadata=people, compare="condition", **options).save("out")
    monkeypatch.chdir(tmp_path / "out")
    runpy.run_path(str(tmp_path / "out" / "reproduce.py"))
    for name in "weights.tsv", "statistics.tsv", "effects.tsv", "stability.tsv":
        pd.testing.assert_frame_equal(table(name), table(f"reproduced/{name}"))


def test_results_appear_whole_or_not_at_all(small, tmp_path, monkeypatch, without_report):
    small.save(tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="overwrite"):
        small.save(tmp_path / "out")
    with monkeypatch.context() as patch:
        patch.setattr("mne_coupled_tensor.analysis.result.render", Mock(side_effect=OSError(28, "full")))
        for name in "out", "new":
            with pytest.raises(OSError, match="left it as it was"):
                small.save(tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before
    assert not (tmp_path / "new").exists()

    Analysis(model=small.model).save(tmp_path / "out", overwrite=True)
    assert not (tmp_path / "out" / "effects.tsv").exists()
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_a_list_of_contents_has_no_say_outside_its_folder(small, tmp_path, without_report):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine.txt").touch()
    (tmp_path / "out" / "contents.tsv").write_text(f"file\tcontent\n../mine.txt\t\n{tmp_path}/mine.txt\t\n")
    small.save(tmp_path / "out", overwrite=True)
    assert (tmp_path / "mine.txt").exists()


def test_no_table_has_two_columns_of_one_name(tmp_path, without_report):
    study = n400_study({"a": [8] * 8, "b": [2] * 8, "c": [5] * 8})
    analysed(study, compare="condition").save(tmp_path)
    headers = {
        path.name: path.read_text("utf-8-sig").split("\n")[0].split("\t") for path in tmp_path.glob("*.tsv")
    }
    assert headers["follow_ups.tsv"][:3] == ["comparison", "measure", "follow_up"]
    assert all(len(set(names)) == len(names) for names in headers.values())
