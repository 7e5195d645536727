"""A quick part of the referee. The limits leave a little room around the model card's figures."""

import json
import subprocess
import sys

import numpy as np
import pytest

from eegauthd.decision.trust import PRESETS
from eegauthd.lab.protocol import enrol, evidence, verdicts
from tools.accuracy import BENCHMARKS


@pytest.mark.parametrize(("benchmark", "eer_pct", "kept_pct"), [("cyton7-20s", 5, 85), ("quick20", 3, 90)])
def test_the_referee_finds_no_regression(data, benchmark, eer_pct, kept_pct):
    command = [
        sys.executable,
        "-B",
        data / "referee.py",
        benchmark,
        "--json",
        "--command",
        f"{sys.executable} -m eegauthd",
    ]
    row = json.loads(subprocess.check_output(command))
    assert row["strangers_passed"] == 0 and row["eer_pct"] <= eer_pct and row["owner_kept_pct"] >= kept_pct, row


def test_the_same_dead_electrodes_on_both_sides_make_no_stranger_look_like_the_owner(data, model):
    cast = BENCHMARKS["epoc"].cast(data / "eeg", "test")[:10]

    def strangers():
        gallery = enrol(model, cast)
        streams = {s.name: evidence(gallery, s.montage, s.probes[0][:, : 30 * 128]) for s in cast}
        pairs = [(hops, name) for wearer, hops in streams.items() for name in gallery.templates if name != wearer]
        scores = [hop[0][name] for hops, name in pairs for hop in hops if isinstance(hop, tuple) and name in hop[0]]
        passed = sum(any(v.identity for v in verdicts(hops, [name], PRESETS["balanced"])) for hops, name in pairs)
        return np.mean(np.array(scores) > PRESETS["balanced"].accept), passed

    healthy, _ = strangers()
    for subject in cast:
        subject.enrolment[[2, 6, 11]] = subject.probes[0][[2, 6, 11]] = 0
    damaged, passed = strangers()
    assert passed == 0 and damaged <= healthy
