"""The published methods on real recordings: a floor for each, and their networks as the daemon runs them."""

import numpy as np
import pytest
import torch

from eegauthd.dsp.frontend import Frontend
from eegauthd.lab.papers import gomez_tapia, svetlakov, wilaiprasitporn
from eegauthd.lab.papers.study import Effort, Study
from eegauthd.lab.training.export import export
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import ModelCard
from eegauthd.recognition.network import unit
from eegauthd.recordings.datasets import find
from tests.support.commands import cli

pytestmark = pytest.mark.filterwarnings("ignore")


def physionet(data, folder, people):
    """One run of each of so many `train` people, as PhysioNet names them and without a listing."""
    for entry in [e for e in find(data / "eeg/mmi") if e.split == "train" and e.state == "movement"][:people]:
        (folder / entry.path.name).symlink_to(entry.path)
    return folder


@pytest.fixture(scope="module")
def eight(data, tmp_path_factory):
    return physionet(data, tmp_path_factory.mktemp("physionet"), 8)


# Chance is 12.5%. Each floor leaves a few points for another processor's rounding, which changes a training.
@pytest.mark.parametrize(
    ("name", "experiment", "limits", "floor_pct"),
    [
        ("wilaiprasitporn", "cnn-gru/all-states", ("--folds", 1), 90),
        ("gomez-tapia", "psd/mlp/4x0.25s", ("--folds", 2), 78),
        ("li", "vn-gcn/all-states", ("--seconds", 30), 90),
        ("wang", "all/cor/mixed-states", ("--seconds", 30), 90),
    ],
)
def test_identification_holds_its_floor(eight, name, experiment, limits, floor_pct):
    (row,) = cli("reproduce", name, "--data", eight, "--quick", "--only", experiment, *limits, "--json").rows
    assert row["people"] == 8 and row["accuracy_pct"] >= floor_pct and row["baseline_pct"] >= floor_pct


def test_verification_of_unseen_people_holds_its_floor(data, tmp_path):
    """With so few people, trainings that differ slightly give 15% to 21%. A single epoch gives 42%."""
    options = "--data", physionet(data, tmp_path, 12), "--quick", "--only", "leave-*", "--width", 0.125
    (row,) = cli("reproduce", "svetlakov", *options, "--json").rows
    assert row["eer_pct"] <= 29 and row["folds"] == 5 and row["sd_pct"] > 0 and row["paper_pct"] == 14.63


def exported(design, inputs, path, **card):
    """A model file with a random linear map for its network."""
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(inputs[0].size, 6))
    card |= {"inputs": design.input.kind, "channels": design.input.channels, "window_s": design.window_s}
    card = ModelCard(kind="network", name="m", trained_on=(), centre=(0,) * 6, **card)
    export(network, {"input": ("windows",)}, [[torch.from_numpy(inputs)]], card, path)
    return load_model(path), unit(network(torch.from_numpy(inputs)).detach().numpy())


@pytest.mark.parametrize("module", [gomez_tapia, svetlakov, wilaiprasitporn])
def test_the_daemon_prepares_a_window_as_training_does(eight, tmp_path, module):
    entries = find(eight)[:2]
    study = Study.load(entries, Effort(seconds=20))
    design = module.deployed(study.channels, study.effort)
    windows = study.picked(design.input.channels).windows(design.window_s, each=design.preprocessing)
    inputs = design.input(windows.signal[1:2])
    model, expected = exported(design, inputs, tmp_path / "m.onnx", format=3, preprocessing=design.preprocessing)
    montage, signal = entries[0].load()
    frontend, live = Frontend(montage, design.window_s), []
    for chunk in np.array_split(signal[:, : 2 * design.window_s * 160], 7, axis=1):
        live += frontend.push(chunk)
    assert live[-1].usable.all()
    assert np.allclose(model.describe_windows(montage.channels, live[-1:])[:, -6:], expected, atol=1e-3)


def test_a_model_without_its_own_preprocessing_gets_the_daemons(eight, tmp_path):
    montage, signal = find(eight)[0].load()
    design, window = gomez_tapia.deployed(montage.channels, Effort()), Frontend(montage).push(signal[:, :480])[-1]
    model, expected = exported(design, design.input(window.signal[None]), tmp_path / "m.onnx")
    assert np.allclose(model.describe_windows(montage.channels, [window])[:, -6:], expected, atol=1e-4)


def test_a_recipe_names_its_method_in_any_case(eight, tmp_path):
    recipe, model = tmp_path / "recipe.toml", tmp_path / "m.onnx"
    recipe.write_text('method = "Gomez-Tapia"\nepochs = 1\nseconds = 20\n')
    assert cli("train", recipe, "--data", eight, "--out", model).status == 0
    assert load_model(model).card.preprocessing == gomez_tapia.PREPROCESSING
    assert cli("train", recipe, "--data", eight, "--out", model, "--folds").refused("--folds", "shipped")
    recipe.write_text('method = "Fusion"\nrank = 1\n')
    assert cli("train", recipe, "--data", eight, "--out", model).refused("rank cannot be 1")
