"""What the daemon lets go of as it runs."""

import contextlib

import pytest

from eegauthd.engine import score_whole
from eegauthd.recognition import background
from eegauthd.recognition.loading import load_model
from eegauthd.service import loop
from eegauthd.service.heap import tidy
from tests.support.daemon import eventually
from tests.support.desk import Desk
from tests.support.running import Running
from tests.support.signals import EPOC, gallery_of, simulated


def whiteners_of(model):
    return [kept for key, kept in background._WHITENERS.items() if key[0] in model._backgrounds(EPOC.channels)]


def test_tidying_keeps_only_the_whiteners_in_use_and_changes_no_score():
    model = load_model()
    gallery, probe = gallery_of(model, a=simulated("a", 30, 0)), [(simulated("a", 8), 0)]
    before = score_whole(EPOC, gallery, probe)
    assert len(whiteners_of(model)) > 3
    tidy()
    (in_use,) = whiteners_of(model)
    assert score_whole(EPOC, gallery, probe) == before
    assert background.whitener(*next(k for k, kept in background._WHITENERS.items() if kept is in_use)) is in_use


@pytest.mark.live
def test_the_loop_tidies_as_it_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "TIDY_EVERY_S", 0.5)
    model = load_model()
    desk = Desk(tmp_path, model)
    desk.enrol("a", simulated("a", 30, 0))
    with contextlib.closing(Running(desk)) as running:
        running.until(identity="a")
        eventually(lambda: len(whiteners_of(model)) == 1)
