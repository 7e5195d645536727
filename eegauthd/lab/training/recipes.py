"""`train`: from a recipe to an ONNX model, of the shipped kind or of one of the papers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from pydantic import Field

from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import profile
from eegauthd.lab.papers import method
from eegauthd.lab.papers.experiments import fit_study, live_windows, unseen_cosines
from eegauthd.lab.papers.study import Effort, Skip, Study
from eegauthd.lab.training.export import export
from eegauthd.recognition.model import ModelCard
from eegauthd.recordings.datasets import Entry, find
from eegauthd.settings import Settings
from eegauthd.textfiles import bundled, read_toml

_TRUST_PROBE_S = 2  # the shortest probe that the daemon scores, for which the calibration is made
_CALIBRATION_SHARE = 0.3  # of the people, who are left out of training
_LEAST_VARIANCE = 1e-3  # of cosines, which bounds the slope of a calibration
_CHECKED_WINDOWS = 6  # on which the export is compared with torch
_SHIPPED_KINDS = ("fusion", "judge")
_QUICK_FUSION = {"episodes": 60, "steps": 200}


class NetworkRecipe(Settings):
    """For a paper's network. `epochs`, `seconds` and `width` are the limits of `Effort`."""

    method: str
    device: str | None = None
    seed: int = Field(default=0, ge=0)
    epochs: int | None = Field(default=None, ge=1)
    seconds: float | None = Field(default=None, ge=20)
    width: float = Field(default=1, gt=0, le=4)


def calibration(genuine: np.ndarray, impostor: np.ndarray) -> tuple[float, float]:
    """Slope and offset of the log ratio of two Gaussians, fitted to the cosines (n_genuine,) and (n_impostor,).

    With one variance v, the ratio at x is (m_g - m_i) / v x (x - (m_g + m_i) / 2). Both get the wider variance, since
    few people set it.
    """
    slope = max(0.0, genuine.mean() - impostor.mean()) / (max(genuine.var(), impostor.var()) + _LEAST_VARIANCE)
    return float(slope), float(-slope * (genuine.mean() + impostor.mean()) / 2)


def train_network(
    recipe: NetworkRecipe, entries: list[Entry], path: Path, quick: bool, say: Callable[[str], None]
) -> float:
    """Returns the largest difference between the export and torch."""
    module = method(recipe.method)
    say(f"Reading {len(entries)} recordings")
    study = Study.load(entries, module.QUICK if quick else Effort(None, recipe.epochs, recipe.seconds, recipe.width))
    try:
        design = module.deployed(
            study.require(profile(recipe.device).channels) if recipe.device else study.channels, study.effort
        )
        learnt_from, calibrated_on = study.known_and_unseen(_CALIBRATION_SHARE)
        say("Training, then calibrating on people who were left out")
        fitted, centre = fit_study(learnt_from, design, recipe.seed)
        windows = live_windows(calibrated_on, design)
        cosines, genuine = unseen_cosines(fitted, centre, design, windows, _TRUST_PROBE_S)
    except Skip as skip:
        raise Refusal(f"cannot train {recipe.method}: {skip}", "give other --data") from None
    card = ModelCard(
        format=4,
        kind="network",
        name=path.stem,
        window_s=design.window_s,
        trained_on=tuple(study.people),
        preprocessing=design.preprocessing,
        inputs=design.input.kind,
        channels=design.input.channels,
        augmented=design.input.augmented,
        laplacian=design.input.laplacian,
        centre=tuple(centre.tolist()),
        calibration=calibration(cosines[genuine], cosines[~genuine]),
    )
    inputs = torch.from_numpy(design.input(windows.signal[:_CHECKED_WINDOWS]))
    return export(fitted.embedder, {"input": ("windows",)}, [[inputs[:1]], [inputs]], card, path)


def train_from(name: str, data: Path, out: Path, folds: bool, quick: bool, say: Callable[[str], None]) -> float:
    """Returns the largest difference between the export and torch."""
    shipped = bundled("configs") / f"train-{name.lower()}.toml"
    path = shipped if not Path(name).is_file() and shipped.is_file() else Path(name)
    values = read_toml(path)
    if out.suffix != ".onnx" or not out.parent.is_dir():
        raise Refusal(f"cannot write the model to {out}", "give --out a name ending in .onnx, in a folder that exists")
    entries = [entry for entry in find(data) if entry.split != "test"]
    if str(values.get("method")).lower() not in _SHIPPED_KINDS:
        network = NetworkRecipe.parse(values, path)
        if folds:
            raise Refusal("--folds applies only to the shipped kind of model", "leave it out, or use `reproduce`")
        return train_network(network, entries, out, quick, say)
    from eegauthd.lab.training.fusion import FusionRecipe, train_fusion

    recipe = FusionRecipe.parse(values | (_QUICK_FUSION if quick else {}), path)
    return train_fusion(recipe, entries, out, folds, say)
