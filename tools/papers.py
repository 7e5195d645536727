"""The table of docs/methods.md: python -m tools.papers DATA [METHOD...]

DATA holds PhysioNet's recordings. The effort is small enough for half an hour on one core.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import numpy as np

from eegauthd.decision.trust import PRESETS
from eegauthd.engine import Engine
from eegauthd.lab.datasets import find
from eegauthd.lab.methods import method
from eegauthd.lab.protocol import Subject, enrol
from eegauthd.lab.recipes import NetworkRecipe, train_network
from eegauthd.lab.study import Effort, Study
from eegauthd.recognition.loading import load_model

EFFORT = Effort(folds=1, epochs=30, width=0.25)
HEADLINES = {
    "wang": [
        f"epoc{variant}/cor/across-states" for variant in ("", "+augmented", "+laplacian", "+augmented+laplacian")
    ],
    "li": [f"{model}/eyes-{eyes}" for model in ("vn-gcn", "gcn") for eyes in ("open", "closed")],
    "gomez-tapia": ["psd/mlp/4x0.25s", "psd/mlp/8x0.5s"],
    "svetlakov": ["leave-people-out"],
    "wilaiprasitporn": ["cnn-gru/all-states", "cnn-gru/frontal-electrodes"],
}


def decision_ms(model: Path | None, subject: Subject) -> float:
    engine = Engine(subject.montage, enrol(load_model(model), [subject]), PRESETS["balanced"])
    costs = []
    for hop in np.array_split(subject.probes[0], 60, axis=1):
        began = time.process_time()
        engine.push(hop)
        costs.append(time.process_time() - began)
    return round(1000 * float(np.median(costs[44:])), 1)


def main() -> None:
    entries = find(Path(sys.argv[1]))
    study = Study.load(entries, EFFORT)
    known = list({entry.person: entry for entry in entries if entry.split != "test"}.values())
    montage, signal = known[0].load()
    quarter = int(15 * montage.rate_hz)
    subject = Subject("a", montage, signal[:, :quarter], [signal[:, quarter : 2 * quarter]])
    print(json.dumps({"method": "shipped", "decision_ms": decision_ms(None, subject)}), flush=True)
    for name in sys.argv[2:] or HEADLINES:
        for experiment in method(name).experiments(study):
            if experiment.name in HEADLINES[name] or experiment.name.startswith("unseen"):
                print(json.dumps({"method": name, "experiment": experiment.name, **experiment.run()}), flush=True)
        with tempfile.TemporaryDirectory() as folder:
            # The cost of a decision does not depend on how well the weights are trained.
            recipe, path = NetworkRecipe(method=name, epochs=1, seconds=45, width=EFFORT.width), Path(folder, "m.onnx")
            train_network(recipe, known[:4], path, False, lambda _: None)
            print(json.dumps({"method": name, "decision_ms": decision_ms(path, subject)}), flush=True)


if __name__ == "__main__":
    main()
