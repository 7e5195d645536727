from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from eegauthd.decision.presets import PRESETS
from eegauthd.features.vector import layout_for
from eegauthd.lab.evaluation.protocol import enrolled
from eegauthd.lab.evaluation.sittings import days_of
from eegauthd.recognition.drowning import Drowning
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.shared_flaws import SharedFlaws
from eegauthd.recognition.vetting import objection
from eegauthd.recordings.datasets import find
from tests.support.margins import own_scores, score_after_learning
from tests.support.signals import EPOC, gallery_of, simulated, sitting_of

HALF = tuple(range(0, 14, 2))


def worn(noisy=(), seed=1):
    """The noise falls with frequency as EEG does, and is weak enough to leave every electrode usable."""
    signal = simulated("c", 30, seed)
    noise = lfilter([1], [1, -0.85], np.random.default_rng(seed).normal(0, 15, signal.shape))
    signal[list(noisy)] += noise[list(noisy)]
    return signal


def template_of(model, signal):
    return gallery_of(model, a=signal).templates["a"][0]


def drowning_of(model, signal):
    return SharedFlaws.of(layout_for(EPOC.channels), template_of(model, signal)).drowning


@pytest.fixture
def without_its_margin(monkeypatch):
    """Hiss has a margin for the same noise, which would hide part of this one."""
    monkeypatch.setattr("eegauthd.recognition.hiss._MOST_MARGIN", 0)
    monkeypatch.setattr("eegauthd.recognition.white_noise._MOST_MARGIN", 0)
    monkeypatch.setattr("eegauthd.recognition.odd_electrodes._MARGIN", 0)
    return lambda: monkeypatch.setattr(Drowning, "margin", 0)


def test_half_of_the_electrodes_are_found_although_none_stands_out(model):
    drowning = drowning_of(model, worn(HALF))
    assert drowning.electrodes and set(drowning.electrodes) <= set(HALF) and drowning.margin > 2


@pytest.mark.parametrize("noisy", [(), (3, 8)], ids=["none", "two, which are left out"])
def test_electrodes_that_can_be_spared_cost_no_margin(model, noisy):
    assert drowning_of(model, worn(noisy)) == Drowning((), 0)


def test_dead_electrodes_are_not_drowned(model):
    signal = worn()
    signal[[0, 5, 9]] = 0
    assert drowning_of(model, signal) == Drowning((), 0)


def test_a_calm_muse_is_not_taken_for_a_noisy_one(data, model):
    """These people hardly blink, so their signal is as steady as noise."""
    for day in days_of(find(data / "eeg/daysmuse")):
        (template,) = enrolled(model, day.montage, [day.enrolment])
        assert not SharedFlaws.of(layout_for(day.montage.channels), template).drowning.matters


def test_it_lowers_the_scores_of_verification_and_of_tracking(model, without_its_margin):
    lowered, margin = own_scores(model, worn(HALF)), drowning_of(model, worn(HALF)).margin
    without_its_margin()
    assert own_scores(model, worn(HALF)) - lowered == pytest.approx([margin, margin])


def test_noise_that_tracking_has_learnt_since_a_sound_enrolment_lowers_its_scores(model, without_its_margin):
    lowered = score_after_learning(model, worn(seed=0), worn(HALF))
    without_its_margin()
    assert score_after_learning(model, worn(seed=0), worn(HALF)) - lowered > 2


def test_a_sitting_with_it_earns_a_warning_that_names_the_electrodes_and_is_not_learnt(model, without_its_margin):
    noisy, enrolment = replace(sitting_of(worn(HALF)), origin="login"), Enrolment("a", (sitting_of(worn(seed=0)),))
    (warning,) = (line for line in review("a", noisy, Gallery(model, EPOC.channels, {}), "it") if "noise or a" in line)
    named = {k for k, name in enumerate(EPOC.channels) if name in warning}
    assert named <= set(HALF) and len(named) > len(HALF) / 2
    everyone = Gallery.of(model, EPOC.channels, [enrolment])
    assert (
        objection(noisy, enrolment, everyone, PRESETS["balanced"]) == "too many electrodes were dead, noisy or bridged"
    )
