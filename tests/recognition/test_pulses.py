from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.pulses import Pulses
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.recognition.vetting import objection
from tests.support.margins import own_scores
from tests.support.signals import EPOC, gallery_of, real, simulated, sitting_of
from tools.artefacts import blinks

PATTERN = np.linspace(-1, 1, 14)[np.random.default_rng(0).permutation(14), None]
SECONDS = np.arange(60 * 128) / 128
BEATS_S = np.cumsum(np.random.default_rng(0).normal(0.85, 0.06, 80))
HEART = PATTERN * np.exp(-(((SECONDS - BEATS_S[:, None]) / 0.015) ** 2)).sum(axis=0)


@pytest.fixture
def sound(data):
    return real(data, "epoc/e01.edf", 20, 60)


def found_in(model, signal):
    (template,) = gallery_of(model, replace(EPOC, channels=EPOC.channels[: len(signal)]), a=signal).templates["a"]
    return template.stray


def test_the_margin_grows_with_uneven_beats_which_make_no_lines(model, sound):
    none, faint, loud = (found_in(model, sound + uv * HEART) for uv in (0, 10, 100))
    assert none.pulses.margin == faint.pulses.margin == loud.lines.margin == 0
    assert loud.pulses.margin > 2


@pytest.mark.parametrize(
    "added",
    [
        pytest.param(100 * HEART * (SECONDS < 15), id="pulses that pass"),
        pytest.param(PATTERN * np.random.default_rng(0).normal(0, 25, len(SECONDS)), id="steady noise"),
        pytest.param(blinks(60), id="blinks"),
    ],
)
def test_what_are_not_pulses(model, sound, added):
    assert found_in(model, sound + added).pulses.margin == 0


def test_few_electrodes_are_not_searched(model):
    signal = simulated("a", 60) + 100 * HEART
    assert found_in(model, signal[:6]).pulses.matters
    assert found_in(model, signal[:5]).pulses == Pulses()


@pytest.mark.parametrize("lines", [Lines(), Lines(10, 1, 1)])
def test_pulses_lower_the_scores_and_count_once_if_they_are_lines_too(model, sound, monkeypatch, lines):
    plain = own_scores(model, sound)
    monkeypatch.setattr("eegauthd.recognition.stray_sources.pulses_in", lambda *_: Pulses(1))
    monkeypatch.setattr("eegauthd.recognition.stray_sources.lines_in", lambda *_: lines)
    assert plain - own_scores(model, sound) == pytest.approx([3, 3], abs=0.01)


def test_a_sitting_with_them_earns_a_warning_and_is_not_learnt(model, sound):
    beating = replace(sitting_of(sound + 100 * HEART), origin="login")
    enrolment, nobody = Enrolment("a", (sitting_of(sound),)), Gallery(model, EPOC.channels, {})
    assert any("loud pulses" in line for line in review("a", beating, nobody, "the test"))
    assert not any("loud pulses" in line for line in review("a", *enrolment.sittings, nobody, "the test"))
    everyone = Gallery.of(model, EPOC.channels, [enrolment])
    assert objection(beating, enrolment, everyone, PRESETS["balanced"]) == "the signal holds loud pulses"
