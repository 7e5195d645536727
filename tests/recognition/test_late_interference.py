import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.frontend import Frontend
from eegauthd.lab.evaluation.sittings import STAYED_S, days_of
from eegauthd.recognition.late_interference import InterferenceWatch
from eegauthd.recordings.datasets import find
from tests.support.signals import EPOC, simulated
from tools.late_flaws import takeovers

PATTERN = np.linspace(-1, 1, 14)[:, None]
SOURCES = {
    "a tone": 8 * np.sin(2 * np.pi * 10.3 * np.arange(60 * 128) / 128),
    "white noise": np.random.default_rng(0).normal(0, 30, 60 * 128),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_earns_a_margin_while_it_lasts(source):
    worn, watch, margins = simulated("b", 150), InterferenceWatch(EPOC.channels), {}
    worn[:, 30 * 128 : 90 * 128] += PATTERN * SOURCES[source]
    for window in [window for window in Frontend(EPOC).push(worn) if not window.problem][::2]:
        watch.hear(window)
        margins[round(window.t)] = watch.margin
    assert margins[29] == margins[149] == 0 and margins[85] > 1


def test_beats_that_begin_after_the_enrolment_do_not_hide_a_swap(data, model):
    entries = [entry for entry in find(data / "eeg") if (entry.dataset, entry.split) == ("epoc", "test")]
    outcomes = takeovers(model, PRESETS["balanced"], days_of(entries[:10]), "beats", strangers=2)
    revoke_s = np.concatenate([outcome.revoke_s for outcome in outcomes])
    assert len(revoke_s) >= 14 and np.median(revoke_s) <= 5 and revoke_s.max() < STAYED_S
