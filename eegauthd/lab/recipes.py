"""`train`: from a recipe to an ONNX model, of the shipped kind or of one of the papers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from pydantic import Field

from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import profile
from eegauthd.lab.datasets import Entry, find
from eegauthd.lab.experiments import fit_study, unseen_cosines
from eegauthd.lab.export import export
from eegauthd.lab.methods import method
from eegauthd.lab.study import QUICK, Effort, Skip, Study
from eegauthd.recognition.model import ModelCard
from eegauthd.settings import Settings
from eegauthd.textfiles import bundled, read_toml

_TRUST_PROBE_S = 2


class NetworkRecipe(Settings):
    method: str
    device: str | None = None
    seed: int = Field(default=0, ge=0)
    epochs: int | None = Field(default=None, ge=1)
    seconds: float | None = Field(default=None, ge=20)
    width: float = Field(default=1, gt=0, le=4)


def calibration(genuine: np.ndarray, impostor: np.ndarray) -> tuple[float, float]:
    """Slope and offset of the log ratio of two Gaussians. They get the wider spread, since few people set it."""
    slope = max(0.0, genuine.mean() - impostor.mean()) / (max(genuine.var(), impostor.var()) + 1e-3)
    return float(slope), float(-slope * (genuine.mean() + impostor.mean()) / 2)


def train_network(
    recipe: NetworkRecipe, entries: list[Entry], path: Path, quick: bool, say: Callable[[str], None]
) -> float:
    module = method(recipe.method)
    say(f"Reading {len(entries)} recordings")
    study = Study.load(entries, QUICK if quick else Effort(None, recipe.epochs, recipe.seconds, recipe.width))
    try:
        design = module.deployed(
            study.require(profile(recipe.device).channels) if recipe.device else study.channels, study.effort
        )
        learnt_from, calibrated_on = study.known_and_unseen(0.3)
        say("Training, then calibrating on people who were left out")
        fitted, centre = fit_study(learnt_from, design, recipe.seed)
        cosines = unseen_cosines(fitted, centre, design, calibrated_on, _TRUST_PROBE_S)
    except Skip as skip:
        raise Refusal(f"cannot train {recipe.method}: {skip}", "give other --data") from None
    card = ModelCard(
        kind="network",
        name=path.stem,
        window_s=design.window_s,
        trained_on=tuple(sorted({run.identity for run in study.runs})),
        inputs=design.input.kind,
        channels=design.input.channels,
        augmented=design.input.augmented,
        laplacian=design.input.laplacian,
        centre=tuple(centre.tolist()),
        calibration=calibration(*cosines),
    )
    inputs = torch.from_numpy(design.input(calibrated_on.windows(design.window_s).signal[:6], study.channels))
    return export(fitted.embedder, {"input": ("windows",)}, [[inputs[:1]], [inputs]], card, path)


def train_from(name: str, data: Path, out: Path, folds: bool, quick: bool, say: Callable[[str], None]) -> float:
    """Returns the largest difference between the export and torch."""
    shipped = bundled("configs") / f"train-{name}.toml"
    path = shipped if not Path(name).is_file() and shipped.is_file() else Path(name)
    values = read_toml(path)
    if out.suffix != ".onnx" or not out.parent.is_dir():
        raise Refusal(f"cannot write the model to {out}", "give --out a name ending in .onnx, in a folder that exists")
    entries = [entry for entry in find(data) if entry.split != "test"]
    if values.get("method") not in ("fusion", "judge"):
        return train_network(NetworkRecipe.parse(values, path), entries, out, quick, say)
    from eegauthd.lab.shipped.training import FusionRecipe, train_fusion

    recipe = FusionRecipe.parse(values | ({"episodes": 60, "steps": 200} if quick else {}), path)
    return train_fusion(recipe, entries, out, folds, say)
