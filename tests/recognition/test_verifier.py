import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.engine import Engine
from eegauthd.recognition.gallery import Gallery
from tests.support.signals import EPOC, gallery_of, joined, simulated


@pytest.fixture
def calls(monkeypatch):
    """Grows by one for each batch of probes that is verified."""
    made, verify = [], Gallery.verify
    monkeypatch.setattr(Gallery, "verify", lambda *given, **named: made.append(1) or verify(*given, **named))
    return made


def pushed(gallery, parts, step):
    """Two seconds are lost before each of the later parts."""
    engine, log = Engine(EPOC, gallery, PRESETS["balanced"]), []
    for number, part in enumerate(parts):
        for first in range(0, part.shape[1], step):
            log += engine.push(part[:, first : first + step], lost=256 if number and not first else 0)
    return log


def test_scoring_ahead_changes_no_decision(model):
    gallery = gallery_of(model, a=simulated("a", 40, 0), b=simulated("b", 40, 0))
    stranger = simulated("c", 70)
    stranger[:, 15 * 128 : 16 * 128] *= 30  # a knock
    stranger[3, 20 * 128 : 26 * 128] = 0
    stranger[:, 38 * 128 : 41 * 128] = np.nan  # What was gathered is forgotten.
    parts = [joined(stranger[:, : 37 * 128], simulated("a", 25), simulated("d", 25)), stranger, simulated("b", 12)]
    at_once, live = pushed(gallery, parts, 10**6), pushed(gallery, parts, 32)
    assert [(d.reason, d.identity) for d in at_once] == [(d.reason, d.identity) for d in live]
    assert [d.confidence for d in at_once] == pytest.approx([d.confidence for d in live], rel=0.01, abs=1e-9)
    assert {d.identity for d in live} == {None, "a", "b"}


def test_a_strangers_file_is_scored_in_few_batches(model, calls):
    gallery, stranger = gallery_of(model, a=simulated("a", 40, 0)), [simulated("c", 120)]
    pushed(gallery, stranger, 32)
    live = len(calls)
    pushed(gallery, stranger, 10**6)
    assert len(calls) - live < live / 4
