"""The replay memory's files over days of wearing."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.fingerprints import FINGERPRINT
from eegauthd.decision.replay_memory import CHANNEL_FINGERPRINTS_A_SECOND, Fingerprints
from eegauthd.storage import files, memories, people
from eegauthd.storage.memories import MemoryFiles, memory_paths
from eegauthd.storage.store import Store
from tests.support.desk import Desk, described, identities
from tests.support.signals import EPOC, enrol, simulated, sitting_of

LIMIT = 50_000


def accepted(count, first=0):
    mixed = np.frombuffer(np.random.default_rng(first).bytes(count * FINGERPRINT.itemsize), FINGERPRINT).copy()
    mixed["at"] = 1.8e9 + first + np.arange(count)
    return Fingerprints(mixed)


@pytest.fixture
def nearly_due(tmp_path, monkeypatch):
    """A file that is rewritten within the next thousand fingerprints."""
    monkeypatch.setattr(memories, "_ACCEPTED", [replace(kind, limit=LIMIT) for kind in memories._ACCEPTED])
    monkeypatch.setattr(memories, "_BLOCK_BYTES", 2**16 + 1)
    enrol(tmp_path, "a")
    stored = MemoryFiles(tmp_path, Store(tmp_path).vault, "a")
    for first in range(0, 2 * LIMIT - 1000, 1000):
        stored.add_accepted(accepted(1000, first))
    return stored


def test_a_rewrite_keeps_the_newest_in_little_memory_and_clears_away_drafts(tmp_path, nearly_due):
    (tmp_path / "replays/.a.prints~crashed").write_bytes(b"draft")
    tracemalloc.start()
    nearly_due.add_accepted(accepted(1000, 2 * LIMIT - 1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * LIMIT * FINGERPRINT.itemsize
    assert np.array_equal(nearly_due.read()[0].mixed["at"], 1.8e9 + np.arange(LIMIT, 2 * LIMIT))
    assert memory_paths(tmp_path, "a")[0].stat().st_size < 1.1 * LIMIT * FINGERPRINT.itemsize
    assert not list((tmp_path / "replays").glob(".a.*"))


def test_a_flipped_bit_in_a_rewritten_file_loses_little(tmp_path, nearly_due):
    nearly_due.add_accepted(accepted(1000, 2 * LIMIT))
    path = memory_paths(tmp_path, "a")[0]
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert 0.9 * LIMIT < len(nearly_due.read()[0].mixed) < LIMIT


def test_a_rewrite_that_fails_is_not_tried_at_every_write(nearly_due, monkeypatch):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files, "write_atomically", no_space)
    failures = 0
    for first in range(200):
        try:
            nearly_due.add_accepted(accepted(10, first))
        except OSError:
            failures += 1
    assert 1 <= failures <= 4


def test_a_dropped_learnt_sitting_takes_little_room_and_is_still_known_under_other_labels(tmp_path, model):
    desk, signal = Desk(tmp_path, model), simulated("a", 30, 5)
    desk.enrol("a", simulated("a", 30, 0))
    people.enrol(desk.store, "a", [replace(sitting_of(signal), origin="recognised")], True, 0)
    people.remove_sitting(desk.store, "a", 2, 0)
    desk.refresh()
    _, dropped = MemoryFiles(tmp_path, desk.store.vault, "a").read()
    assert len(dropped.channel) <= 30 * CHANNEL_FINGERPRINTS_A_SECOND
    montage, copy = described(signal, ["Cz" if name == "AF4" else name for name in EPOC.channels])
    desk.connect(montage)
    published = desk.play(copy)
    assert not identities(published) and published[-1].reason == "replay"
