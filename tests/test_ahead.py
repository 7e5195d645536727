"""Reading ahead in a child process changes neither results nor errors, and leaves no process behind."""

import itertools
import os
import signal

import numpy as np
import psutil
import pytest

from eegauthd import offline
from eegauthd.ahead import ahead
from eegauthd.config import Config
from eegauthd.errors import Refusal
from eegauthd.recordings.opening import open_recording
from eegauthd.recordings.writer import EdfWriter
from tests.support.signals import EPOC, enrol, simulated


def test_an_error_arrives_after_the_items_before_it():
    def failing():
        yield 1
        raise Refusal("it broke", "mend it")

    with ahead(failing()) as items, pytest.raises(Refusal, match="it broke; mend it"):
        assert next(items) == 1
        next(items)


def test_a_child_that_dies_is_not_taken_for_the_end():
    with ahead(os.kill(os.getpid(), signal.SIGKILL) for _ in "a") as items, pytest.raises(Refusal, match="has died"):
        list(items)


def test_leaving_early_ends_the_child():
    with ahead(os.getpid() for _ in itertools.count()) as items:
        child = next(items)
    assert child != os.getpid() and not psutil.pid_exists(child)


def test_events_are_the_same_on_one_core_and_on_two(tmp_path, monkeypatch):
    enrol(tmp_path, "a", simulated("a", 30, 0))
    with EdfWriter(tmp_path / "worn.edf", EPOC) as writer:
        writer.write(np.hstack([simulated("a", 40), simulated("b", 20)]))
    monkeypatch.setattr(offline, "_WORTH_A_SECOND_CORE_S", 0)

    def events(spare_core):
        monkeypatch.setattr(offline, "has_spare_core", lambda: spare_core)
        recording = open_recording(tmp_path / "worn.edf", None, 0, None)
        return [event | {"time": None} for event in offline.Offline(Config(), tmp_path).events(recording)]

    alone = events(False)
    assert events(True) == alone and alone[100]["identity"] == "a" and alone[-1]["identity"] is None
