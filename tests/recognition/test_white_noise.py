from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.frontend import Frontend
from eegauthd.features.vector import layout_for
from eegauthd.headsets.electrodes import ORDER
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.runtime import Session
from eegauthd.recognition.shared_flaws import SharedFlaws
from eegauthd.recognition.templates import template_of
from eegauthd.recognition.vetting import objection
from eegauthd.recognition.white_noise import WhiteNoise
from eegauthd.tracker import Tracker
from tests.support.signals import EPOC, gallery_of, real, sitting_of

FIVE = replace(EPOC, channels=EPOC.channels[:5])
SECONDS = np.arange(60 * 128) / 128
WHITE = np.random.default_rng(0).normal(0, 25, len(SECONDS))
PATTERN = np.linspace(-1, 1, 14)[np.random.default_rng(0).permutation(14), None]


@pytest.fixture
def sound(data):
    return real(data, "epoc/e01.edf", 20, 60)


def flaws_of(model, signal):
    return SharedFlaws.of(layout_for(EPOC.channels), *gallery_of(model, a=signal).templates["a"])


def test_the_margin_grows_with_noise_from_one_source_which_is_no_hiss(model, sound):
    none, some, much = (flaws_of(model, sound + gain * PATTERN * WHITE) for gain in (0, 0.4, 1.5))
    assert none.white_noise.margin < 0.1 < WhiteNoise(some.white_noise.share).margin < 2 < much.white_noise.margin
    assert much.hiss.margin == 0


@pytest.mark.parametrize(
    "added",
    [
        pytest.param(WHITE * (1 + 0.6 * np.sin(SECONDS)), id="noise that comes and goes, as muscle does"),
        pytest.param(np.convolve(WHITE, 0.8 ** np.arange(40), "same"), id="steady noise that falls, as EEG does"),
        pytest.param(20 * sum(np.sin(2 * np.pi * hz * SECONDS) for hz in (23, 36)), id="tones"),
    ],
)
def test_what_is_not_white_noise(model, sound, added):
    assert flaws_of(model, sound + PATTERN * added).white_noise.margin < 0.6


def test_dead_electrodes_are_no_white_noise(model, sound):
    sound[[0, 5, 9]] = 0
    assert flaws_of(model, sound).white_noise.margin < 0.1


def test_a_dense_cap_is_not_searched(model):
    def margin(count):
        montage = replace(EPOC, channels=tuple(ORDER)[:count])
        noise = np.random.default_rng(0).normal(0, 10, (count, 30 * 128))
        template = template_of(model, montage.channels, Frontend(montage).push(noise)[5::2])
        return SharedFlaws.of(layout_for(montage.channels), template).white_noise.margin

    assert (margin(19), margin(20)) == (3, 0)


@pytest.mark.parametrize(("montage", "margins"), [(FIVE, [3, 1.5]), (EPOC, [0, 0])], ids=["unseen", "known"])
def test_it_lowers_a_sittings_scores_on_an_unseen_amplifier(model, sound, monkeypatch, montage, margins):
    templates = gallery_of(model, montage, a=sound[: len(montage.channels)]).templates
    (template,) = templates["a"]

    def scores(share, network):
        monkeypatch.setattr(Session, "__call__", lambda _, *inputs: np.array([[5.0] if inputs[2] else network]))
        monkeypatch.setattr("eegauthd.recognition.shared_flaws.white_noise_in", lambda *_: WhiteNoise(share))
        gallery = Gallery(model, montage.channels, templates)
        return np.array([gallery.verify([template], ["a"])[0]["a"], Tracker(gallery, template).first_score(template)])

    same_sitting, other_day = [30.0, -99, 5, 9], [-99.0, 10, 5, 9]
    assert scores(0, same_sitting) - scores(1, same_sitting) == pytest.approx(margins, abs=0.01)
    assert scores(0, other_day)[0] == pytest.approx(scores(1, other_day)[0])


def test_a_sitting_with_it_earns_a_warning_and_is_not_learnt(model, sound):
    noisy = replace(sitting_of(sound + PATTERN * WHITE), origin="login")
    enrolment, nobody = Enrolment("a", (sitting_of(sound),)), Gallery(model, EPOC.channels, {})
    assert any("steady noise" in line for line in review("a", noisy, nobody, "the test"))
    assert not any("steady noise" in line for line in review("a", *enrolment.sittings, nobody, "the test"))
    everyone = Gallery.of(model, EPOC.channels, [enrolment])
    assert objection(noisy, enrolment, everyone, PRESETS["balanced"]) == "noise drowned much of the signal"
