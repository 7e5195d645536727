"""While someone is trusted, the others who are enrolled are scored only if they might match better."""

from dataclasses import replace

import numpy as np
import pytest

from eegauthd.recognition.gallery import Gallery
from eegauthd.tracker import Tracker
from tests.support.people import OWNER, STRANGER
from tests.support.signals import EPOC, decisions, gallery_of, joined, real

ONE_DEAD = np.arange(14) != 3


@pytest.fixture(scope="module")
def pair(data, model):
    return gallery_of(model, owner=real(data, OWNER, 10, 60), colleague=real(data, STRANGER, 10, 60))


@pytest.fixture(scope="module")
def probe(data, model):
    return gallery_of(model, owner=real(data, OWNER, 72, 12)).templates["owner"][0]


def test_only_someone_about_as_near_as_the_trusted_person_is_a_rival(pair, probe):
    assert pair.rivals(probe, "owner") == [] and pair.rivals(probe, "colleague") == ["owner"]


def test_a_dead_electrode_on_any_side_rules_nobody_out(pair, probe):
    assert pair.rivals(replace(probe, usable=ONE_DEAD), "owner") == ["colleague"]
    for name, (sitting,) in pair.templates.items():
        damaged = Gallery(pair.model, EPOC.channels, pair.templates | {name: [replace(sitting, usable=ONE_DEAD)]})
        assert damaged.rivals(probe, "owner") == ["colleague"]


def test_a_colleague_whom_tracking_misses_does_not_stay_as_the_owner(data, pair, monkeypatch):
    monkeypatch.setattr(Tracker, "_same_head", lambda *_: 20.0)
    found = decisions(pair, joined(real(data, OWNER, 72, 30), real(data, STRANGER, 75, 25)))
    assert 34 < max(decision.t for decision in found if decision.identity == "owner") < 30 + 12
    assert found[-1].identity == "colleague"
