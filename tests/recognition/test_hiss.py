from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.features.vector import layout_for
from eegauthd.recognition.drowning import Drowning
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.hiss import hiss_in
from eegauthd.recognition.vetting import objection
from tests.support.margins import own_scores, score_after_learning
from tests.support.signals import EPOC, gallery_of, simulated, sitting_of


@pytest.fixture(autouse=True)
def hiss_alone(monkeypatch):
    """Strong hiss also drowns electrodes, and that margin would hide this one."""
    monkeypatch.setattr(Drowning, "margin", 0)


def hissing(noise_uv=35):
    signal = simulated("c", 30)
    return signal + np.random.default_rng(0).normal(0, noise_uv, signal.shape)


def margin_of(model, signal):
    return hiss_in(layout_for(EPOC.channels), gallery_of(model, a=signal).templates["a"][0]).margin


def test_the_margin_grows_from_nothing_with_the_noise(model):
    margins = [margin_of(model, hissing(noise_uv)) for noise_uv in (0, 10, 22, 35)]
    assert margins[0] == margins[1] == 0 < margins[2] < margins[3] == 3


def test_dead_electrodes_are_no_hiss(model):
    signal = hissing(0)
    signal[[0, 5, 9]] = 0
    assert margin_of(model, signal) == 0


def test_hiss_lowers_the_scores_of_verification_and_of_tracking(model, monkeypatch):
    monkeypatch.setattr("eegauthd.recognition.white_noise._MOST_MARGIN", 0)
    lowered = own_scores(model, hissing())
    monkeypatch.setattr("eegauthd.recognition.hiss._MOST_MARGIN", 0)
    assert own_scores(model, hissing()) - lowered == pytest.approx([3, 3])


def test_hiss_that_tracking_has_learnt_since_a_sound_enrolment_lowers_its_scores(model, monkeypatch):
    lowered, margin = score_after_learning(model, hissing(0), hissing(22)), margin_of(model, hissing(22))
    monkeypatch.setattr("eegauthd.recognition.hiss._MOST_MARGIN", 0)
    assert score_after_learning(model, hissing(0), hissing(22)) - lowered == pytest.approx(margin, rel=0.3)


def test_a_sitting_with_hiss_earns_a_warning_and_is_not_learnt(model):
    noisy, enrolment = replace(sitting_of(hissing()), origin="login"), Enrolment("a", (sitting_of(hissing(0)),))
    assert any("noise drowns" in line for line in review("a", noisy, Gallery(model, EPOC.channels, {}), "the test"))
    everyone = Gallery.of(model, EPOC.channels, [enrolment])
    assert objection(noisy, enrolment, everyone, PRESETS["balanced"]) == "noise drowned much of the signal"
