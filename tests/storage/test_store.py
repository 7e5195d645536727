import os
import resource
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.replay_memory import Fingerprints
from eegauthd.errors import Refusal
from eegauthd.recognition.enrolment import MAX_SITTINGS, Enrolment
from eegauthd.storage import memories, people
from eegauthd.storage.memories import MemoryFiles, memory_paths
from eegauthd.storage.store import Store
from tests.support.commands import cli, process
from tests.support.daemon import ROOT
from tests.support.signals import enrol, montage_of, simulated, sitting_of, write_edf

FIXTURES = ROOT / "tests/fixtures"
INSIGHT = montage_of("emotiv-insight")


def names(state):
    store = Store(state)
    return [enrolment.name for _, enrolment in store.each(store.load)]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("fixture", ["plain-1", "sealed-1"])
def test_released_formats_open_whole_and_still_recognise(tmp_path, fixture):
    state = shutil.copytree(FIXTURES / fixture, tmp_path / "state")
    (sitting,) = Store(state).load("simulated").sittings
    assert not sitting.learnt
    assert sitting.montage == INSIGHT and sitting.signal.shape == (5, 2560) and sitting.usable.shape == (5, 80)
    assert np.array_equal(sitting.signal, np.load(FIXTURES / "plain-1/enrolments/simulated.npz")["signal.0"])
    probe = write_edf(tmp_path / "p.edf", sitting.signal[:, :1280].astype(float), INSIGHT)
    before = snapshot(state)
    assert cli("score", probe, "--state-dir", state, "--json").rows[0]["scores"]["simulated"] > 2
    assert snapshot(state) == before


def test_enrolment_2_opens_with_the_origin_of_each_sitting():
    sittings = Store(FIXTURES / "enrolment-2").load("simulated").sittings
    assert [sitting.origin for sitting in sittings] == ["enrolled", "recognised", "login"]
    assert all(sitting.montage == INSIGHT and sitting.signal.shape == (5, 1280) for sitting in sittings)


def test_the_released_replay_memory_opens_and_its_dropped_sittings_last():
    store = Store(FIXTURES / "sealed-1")
    _, dropped = MemoryFiles(store.state_dir, store.vault, "simulated").read()
    assert np.array_equal(
        dropped.mixed["bits"], people.fingerprints_of(store.load("simulated").sittings[0]).mixed["bits"]
    )


def test_every_kind_of_replay_memory_opens():
    store = Store(FIXTURES / "replays-2")
    made_from = people.fingerprints_of(Store(FIXTURES / "sealed-1").load("simulated").sittings[0])
    for read in MemoryFiles(store.state_dir, store.vault, "simulated").read():
        assert all(np.array_equal(a["bits"], b["bits"]) for a, b in zip(read, made_from, strict=True))


def test_plain_enrolments_migrate_once_and_later_only_on_command(tmp_path):
    state = shutil.copytree(FIXTURES / "plain-1", tmp_path / "state")
    enrol(state, "a")
    assert sorted(path.name for path in (state / "enrolments").iterdir()) == ["a.sealed", "simulated.sealed"]
    (state / "enrolments/planted.npz").write_bytes(Enrolment("planted", (sitting_of(simulated("c", 12)),)).to_bytes())
    (state / "key-id").unlink()
    enrol(state, "b")
    assert names(state) == ["a", "b", "simulated"]
    assert "planted" in cli("migrate", "--state-dir", state).out
    assert "planted" in names(state)


def test_stored_signal_is_private_and_unreadable(tmp_path):
    x = simulated("a", 12)
    enrol(tmp_path / "s", "a", x)
    stored = snapshot(tmp_path / "s")
    assert all(path.stat().st_mode & 0o077 == 0 for path in [*stored, tmp_path / "s/enrolments"])
    assert not any(x[0, :4].astype(np.float32).tobytes() in content for content in stored.values())


@pytest.mark.parametrize(
    "harm",
    [lambda b, a: b[:900] + bytes([b[900] ^ 1]) + b[901:], lambda b, a: b[:50], lambda b, a: b"", lambda b, a: a],
)
def test_a_tampered_enrolment_is_reported_and_the_others_work(tmp_path, harm):
    enrol(tmp_path, "a")
    enrol(tmp_path, "b")
    a, b = (tmp_path / f"enrolments/{name}.sealed" for name in "ab")
    b.write_bytes(harm(b.read_bytes(), a.read_bytes()))
    assert names(tmp_path) == ["a"]
    assert "tampered" in cli("users", "--state-dir", tmp_path, "--json").rows[1]["problem"]


@pytest.mark.parametrize(("offset", "value"), [(6, 211), (8, 1), (10, 99)], ids=["version", "encrypted", "method"])
def test_a_plain_enrolment_with_a_damaged_zip_directory_is_reported(tmp_path, offset, value):
    state = shutil.copytree(FIXTURES / "plain-1", tmp_path / "state")
    content = bytearray((state / "enrolments/simulated.npz").read_bytes())
    content[content.rindex(b"PK\x01\x02") + offset] = value
    (state / "enrolments/simulated.npz").write_bytes(content)
    assert "damaged" in cli("users", "--state-dir", state, "--json").rows[0]["problem"]


def test_a_systemd_credential_is_the_key(tmp_path, monkeypatch):
    (tmp_path / "eegauthd.key").write_bytes(os.urandom(32))
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    enrol(tmp_path / "s", "a")
    assert names(tmp_path / "s") == ["a"] and not (tmp_path / "s/key").exists()
    monkeypatch.delenv("CREDENTIALS_DIRECTORY")
    with pytest.raises(Refusal, match="CREDENTIALS_DIRECTORY"):
        enrol(tmp_path / "s", "b")


def test_a_full_disk_or_a_kill_during_a_write_loses_nothing(tmp_path):
    state, file = tmp_path / "s", write_edf(tmp_path / "a.edf", simulated("a", 20))
    enrol(state, "a")
    before = (state / "enrolments/a.sealed").read_bytes()
    arguments = ["enroll", "a", "--add", "--file", str(file), "--state-dir", str(state)]
    full = process(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert full.refused("cannot write")
    killed = "import os; from eegauthd.cli import main; os.fsync = lambda _: os.kill(os.getpid(), 9); main()"
    assert subprocess.run([sys.executable, "-c", killed, *arguments], check=False).returncode == -signal.SIGKILL
    assert (state / "enrolments/a.sealed").read_bytes() == before and names(state) == ["a"]
    assert cli("users", "remove", "a", "--state-dir", state).status == 0
    assert not list((state / "enrolments").iterdir())


def test_sittings_are_bounded_and_a_dropped_one_is_still_known_as_a_replay(tmp_path):
    store, sittings = Store(tmp_path), [sitting_of(simulated("a", 10, k)) for k in range(MAX_SITTINGS + 1)]
    for k, sitting in enumerate(sittings):
        people.enrol(store, "a", [sitting], add=k > 0, uid=0)
    kept = [sitting.signal[0, 0] for sitting in store.load("a").sittings]
    assert kept == [sitting.signal[0, 0] for sitting in [sittings[0], *sittings[2:]]]
    _, dropped = MemoryFiles(tmp_path, store.vault, "a").read()
    assert all(map(np.array_equal, dropped, people.fingerprints_of(sittings[1])))


def accepted(seed):
    found = people.fingerprints_of(sitting_of(simulated("a", 10, seed)))
    for kind in found:
        kind["at"] += 1.8e9 + 10 * seed
    return found


def test_a_replaced_sitting_outlasts_the_accepted_signal_until_the_person_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(memories, "_ACCEPTED", [replace(kind, limit=20) for kind in memories._ACCEPTED])
    replaced = simulated("a", 10, 9)
    enrol(tmp_path, "a", replaced)
    enrol(tmp_path, "a")
    store = Store(tmp_path)
    for seed in range(4):
        MemoryFiles(tmp_path, store.vault, "a").add_accepted(accepted(seed))
    memory, copy = people.replay_memory(store, store.vault, "a"), people.fingerprints_of(sitting_of(replaced))
    assert not memory.accepted_mixed.search(accepted(0).mixed) and memory.accepted_mixed.search(accepted(3).mixed)
    assert memory.sittings_mixed.search(copy.mixed) and memory.sittings_channel.search(copy.channel)
    people.remove(store, "a", 0)
    assert not list((tmp_path / "replays").glob("a*"))


def test_replay_memory_goes_on_after_a_torn_record(tmp_path):
    enrol(tmp_path, "a")
    files, mixed = MemoryFiles(tmp_path, Store(tmp_path).vault, "a"), accepted(0).mixed
    for part in (mixed[:5], mixed[5:10]):
        files.add_accepted(Fingerprints(part))
    path = memory_paths(tmp_path, "a")[0]
    os.truncate(path, path.stat().st_size - 9)
    files.add_accepted(Fingerprints(mixed[10:]))
    assert np.array_equal(files.read()[0].mixed, np.r_[mixed[:5], mixed[10:]])


def test_one_persons_replay_memory_cannot_be_passed_off_as_anothers(tmp_path):
    enrol(tmp_path, "a")
    a, b = (MemoryFiles(tmp_path, Store(tmp_path).vault, name) for name in "ab")
    a.add_accepted(accepted(0))
    shutil.copy(memory_paths(tmp_path, "a")[0], memory_paths(tmp_path, "b")[0])
    assert len(a.read()[0].mixed) and not len(b.read()[0].mixed)
