"""The figures of docs/methods.md, as JSON rows: python -m tools.papers DATA [PART...]

DATA holds PhysioNet's recordings. A PART is a method, `unseen` or `cost`. All parts take about two hours on one core.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import numpy as np

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.resample import HOP_S
from eegauthd.engine import Engine
from eegauthd.lab.evaluation.protocol import Subject, enrol
from eegauthd.lab.papers.experiments import Row
from eegauthd.lab.papers.reproducing import reproduce
from eegauthd.lab.papers.study import Effort
from eegauthd.lab.papers.wang import HEADSETS
from eegauthd.lab.training.recipes import NetworkRecipe, train_network
from eegauthd.recognition.loading import load_model
from eegauthd.recordings.datasets import find
from eegauthd.textfiles import bundled, read_toml

# For each method: the limits on effort, and the experiments that run within them, as patterns for --only.
PLANS = {
    "gomez-tapia": [
        (Effort(), ["psd/mlp/4x0.25s", "psd/mlp/6x0.5s", "psd/mlp/8x0.5s", "wavelet/mlp/4x0.25s"]),
        (Effort(), ["psd/mlp/4x0.25s/state-eyes-open", "psd/mlp/4x0.25s/all-states"]),
    ],
    "svetlakov": [(Effort(epochs=100), ["leave-people-out", "only-*", "integrated-*"])],
    "li": [
        (Effort(epochs=60), ["*gcn/eyes-open", "*gcn/eyes-closed", "vn-gcn/32-channels", "vn-gcn/16-channels"]),
        (Effort(epochs=20, seconds=60), ["*gcn/all-states"]),
    ],
    "wilaiprasitporn": [
        (Effort(epochs=3, width=1 / 8), ["*/all-states"]),
        (Effort(epochs=15, width=1 / 8), ["*/frontal-electrodes"]),
    ],
    # Names that begin with e or q are those of the three headsets.
    "wang": [
        (Effort(seconds=60, width=0.5), ["[eq]*/cor/across-states"]),
        (Effort(seconds=60, folds=3), [f"{headset}/cor/state-pairs" for headset in HEADSETS]),
    ],
}
_SEGMENT_S = 15  # of enrolment, and of probe, for the cost of a decision
_WARM_UP_S = 11  # until the longest window is full


def rows_of(name: str, data: Path, effort: Effort, only: list[str]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from reproduce(name, data, effort, only, Path(folder), lambda line: print(line, file=sys.stderr))


def recipe_of(name: str) -> NetworkRecipe:
    path = bundled("configs") / f"train-{name}.toml"
    return NetworkRecipe.parse(read_toml(path), path)


def unseen(data: Path) -> Iterator[Row]:
    """Each network, trained as its recipe says, on the `test` people."""
    for name in PLANS:
        recipe = recipe_of(name)
        yield from rows_of(name, data, Effort(None, recipe.epochs, recipe.seconds, recipe.width), ["unseen-people/*"])


def decision_ms(model: Path | None, subject: Subject) -> float:
    """The mean processor time of the whole engine for one hop."""
    engine = Engine(subject.montage, enrol(load_model(model), [subject]), PRESETS["balanced"])
    costs = []
    for hop in np.array_split(subject.probes[0], round(_SEGMENT_S / HOP_S), axis=1):
        began = time.process_time()
        engine.push(hop)
        costs.append(time.process_time() - began)
    return round(1000 * float(np.mean(costs[round(_WARM_UP_S / HOP_S) :])), 1)


def cost(data: Path) -> Iterator[Row]:
    known = list({entry.person: entry for entry in find(data) if entry.split != "test"}.values())
    montage, signal = known[0].load()
    length = int(_SEGMENT_S * montage.rate_hz)
    subject = Subject("a", montage, signal[:, :length], [signal[:, length : 2 * length]])
    yield {"method": "shipped", "decision_ms": decision_ms(None, subject)}
    for name in PLANS:
        with tempfile.TemporaryDirectory() as folder:
            # The cost of a decision does not depend on how well the weights are trained.
            recipe, path = recipe_of(name).model_copy(update={"epochs": 1, "seconds": 45}), Path(folder, "m.onnx")
            train_network(recipe, known[:4], path, False, lambda _: None)
            yield {"method": name, "decision_ms": decision_ms(path, subject)}


def part_rows(part: str, data: Path) -> Iterator[Row]:
    if part in PLANS:
        for effort, only in PLANS[part]:
            yield from rows_of(part, data, effort, only)
    else:
        yield from {"unseen": unseen, "cost": cost}[part](data)


def main() -> None:
    parts = [*PLANS, "unseen", "cost"]
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(f"give a folder of recordings, and then any of {', '.join(parts)}")
    for part in sys.argv[2:] or parts:
        for row in part_rows(part, Path(sys.argv[1])):
            print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
