"""Verification while the caller is behind."""

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.resample import HOP
from eegauthd.engine import Engine, decide
from eegauthd.recognition.gallery import Gallery
from tests.support.signals import EPOC, decisions, gallery_of, joined, simulated


@pytest.fixture(scope="module")
def gallery(model):
    return gallery_of(model, a=simulated("a", 60, 0))


@pytest.fixture
def verifications(monkeypatch):
    calls, verify = [], Gallery.verify
    monkeypatch.setattr(Gallery, "verify", lambda *arguments: calls.append(1) or verify(*arguments))
    return calls


def in_a_hurry(gallery, signal):
    engine = Engine(EPOC, gallery, PRESETS["balanced"])
    return decide([(engine, window) for window in engine.take(signal)], is_behind=lambda: True)


def rounds(gallery, signals):
    engines = [Engine(EPOC, gallery, PRESETS["balanced"]) for _ in signals]
    for hops in np.split(np.array(signals), signals[0].shape[1] // HOP, axis=2):
        due = [(engine, window) for engine, hop in zip(engines, hops, strict=True) for window in engine.take(hop)]
        yield decide(due, is_behind=lambda: True)


def test_a_stranger_is_scored_seldom_and_still_rejected(gallery, verifications):
    found = in_a_hurry(gallery, simulated("c", 21))
    assert len(verifications) == 5 and {d.state for d in found if d.t >= 7} == {"rejected"}


def test_the_owner_is_dropped_as_soon_as_ever(gallery):
    swapped = joined(simulated("a", 40), simulated("c", 10))
    usual, hurried = (
        [d.t for d in found if d.identity] for found in (decisions(gallery, swapped), in_a_hurry(gallery, swapped))
    )
    assert usual[0] <= hurried[0] < 7 and hurried[-1] == pytest.approx(usual[-1], abs=0.5)


def test_one_stream_is_verified_at_a_time_and_strangers_cannot_keep_the_owner_from_a_turn(gallery, verifications):
    signals = [*[simulated("c", 10)] * 11, simulated("a", 10)]
    for found in rounds(gallery, signals):
        assert len(verifications) <= 1
        verifications.clear()
        if found[0].t == 2:
            assert {d.reason for d in found} == {"gathering_evidence"}
    assert [d.identity for d in found] == [*[None] * 11, "a"]


def test_electrodes_that_cannot_be_compared_are_still_reported_between_turns(model):
    gallery = gallery_of(model, a=simulated("a", 30, 0))
    gallery.verify = lambda probes, _names: [{} for _ in probes]
    assert {d.reason for d in in_a_hurry(gallery, simulated("a", 12)) if d.t > 3} == {"bad_electrodes"}
