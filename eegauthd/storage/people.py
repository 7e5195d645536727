"""Enrolling, listing and removing people, together with their replay memory and their entries in the audit log.

Wherever a function takes `uid`, it is the user who asked for the change, and goes into the audit log.
"""

import contextlib
from pathlib import Path
from typing import Any

from eegauthd.decision.replay_memory import Fingerprints, ReplayMemory
from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import recognise
from eegauthd.recognition.enrolment import Enrolment, Sitting, valid_name
from eegauthd.storage import files
from eegauthd.storage.audit import ERASED, AuditLog
from eegauthd.storage.memories import MemoryFiles, memory_paths
from eegauthd.storage.store import PLAIN, Store
from eegauthd.storage.vault import Vault


def fingerprints_of(sitting: Sitting) -> Fingerprints:
    """Compute the fingerprints by which the replay check would know this sitting if it were played back."""
    return Fingerprints.of(sitting.montage, sitting.signal)


def replay_memory(store: Store, vault: Vault, name: str) -> ReplayMemory:
    """Build a person's replay memory from their sittings and their stored fingerprints.

    This is slow, because every sitting is fingerprinted anew. Someone who is known only from hand-overs has no
    sittings.
    """
    # Read the enrolment before the files. A sitting that is being dropped reaches the files before it leaves the
    # enrolment, so in this order it is found in at least one of them.
    sittings = store.load(name).sittings if store.path(name).exists() else ()
    accepted, dropped = MemoryFiles(store.state_dir, vault, name).read()
    lasting = Fingerprints.joined([dropped, *map(fingerprints_of, sittings)])
    memory = ReplayMemory(lasting, [sitting.montage.rate_hz for sitting in sittings])
    memory.add(accepted)
    return memory


def check_enrollable(store: Store, name: str, add: bool) -> None:
    """Refuse an invalid name, and with `add` also a person whose enrolment is missing or cannot be opened.

    It is called before any signal is gathered, and again before the signal is stored.
    """
    valid_name(name)
    if add:
        store.load(name)


def displacing(store: Store, name: str, sittings: list[Sitting], add: bool) -> list[str]:
    """Return warnings of the enrolled sittings that would have to make room for these. Call it before `enrol`."""
    return store.load(name).displacing(sittings) if add else []


def enrol(store: Store, name: str, sittings: list[Sitting], add: bool, uid: int) -> Enrolment:
    """Store the sittings as a person's enrolment, and return it. With `add` they join the earlier sittings."""
    with store.writing() as vault:
        check_enrollable(store, name, add)
        earlier: tuple[Sitting, ...] = ()
        with contextlib.suppress(Refusal):  # Absent, or damaged and about to be replaced.
            earlier = store.load(name).sittings
        enrolment = Enrolment(name, earlier if add else ()).with_sittings(sittings)
        _replace(store, vault, earlier, enrolment, "add" if add else "enrol", uid=uid)
    return enrolment


def learn(store: Store, vault: Vault, enrolment: Enrolment, sitting: Sitting) -> None:
    """Add a sitting that the daemon gathered to a person's enrolment.

    Call it inside the same `store.writing` block in which the sitting was vetted against this `enrolment`.
    """
    _replace(store, vault, enrolment.sittings, enrolment.with_sittings([sitting]), "learn", origin=sitting.origin)


def remove_sitting(store: Store, name: str, number: int, uid: int) -> None:
    """Drop one sitting from an enrolment. Sittings are numbered from 1, as `summary` lists them."""
    store.load(name)  # A mistyped name or folder is refused before anything is written.
    with store.writing() as vault:
        earlier = store.load(name)
        _replace(store, vault, earlier.sittings, earlier.without_sitting(number), "remove_sitting", uid=uid)


def _replace(
    store: Store, vault: Vault, earlier: tuple[Sitting, ...], enrolment: Enrolment, action: str, **audited: object
) -> None:
    """Save an enrolment in place of the `earlier` sittings, keep the fingerprints of those it drops, and audit it."""
    # A sitting that is dropped must still be known when it is played back.
    for dropped in set(earlier) - set(enrolment.sittings):
        fingerprints = fingerprints_of(dropped)
        # With learning on, one is dropped each day and none ages out. So only as much is kept as of accepted signal.
        kept = fingerprints.thinned() if dropped.learnt else fingerprints
        MemoryFiles(store.state_dir, vault, enrolment.name).add_dropped(kept)
    store.save(enrolment, vault)
    with contextlib.suppress(OSError):  # The enrolment is stored, so a failure to audit it is no failure to enrol.
        AuditLog(store.state_dir).record(action, None, identity=enrolment.name, **audited)


def remove(store: Store, name: str, uid: int) -> None:
    """Erase a person's enrolment, templates and replay memory, and their name in the audit log.

    It also works for someone who is known only from a hand-over, and so has no enrolment.
    """
    name = valid_name(name)
    if name not in store.names() and not any(map(Path.exists, memory_paths(store.state_dir, name))):
        raise Refusal(f"nobody named {name} is enrolled", "`eegauthd users` lists who is")
    with files.explained(f"remove {name}"), files.locked(store.state_dir / "store.lock"):
        store.erase(name)
        erase_traces(store, name)
        AuditLog(store.state_dir).record("remove", identity=ERASED, uid=uid)


def erase_traces(store: Store, name: str) -> None:
    """Erase what is kept of a person besides the enrolment: the replay memory, and the name in the audit log."""
    with files.explained(f"remove {name}"):
        for path in memory_paths(store.state_dir, name):
            files.erase(path)
        AuditLog(store.state_dir).forget(name)


def listing(store: Store, only: str | None = None) -> list[dict[str, Any]]:
    """Return the `summary` of every enrolment, or of the one named `only`.

    An enrolment that cannot be opened gives a row with just its `name` and its `problem`.
    """
    rows: list[dict[str, Any]] = []
    for name in store.names():
        if only in (None, name):
            try:
                rows.append(summary(store.load(name)))
            except Refusal as refusal:
                rows.append({"name": name, "problem": str(refusal)})
    return rows


def summary(enrolment: Enrolment) -> dict[str, Any]:
    """Describe an enrolment and each of its sittings, for `eegauthd users`. The result holds no EEG."""
    each = [_described(number, sitting) for number, sitting in enumerate(enrolment.sittings, start=1)]
    return {
        "name": enrolment.name,
        "sittings": len(each),
        "clean_s": round(sum(sitting.clean_s for sitting in enrolment.sittings), 1),
        "headset": each[-1]["headset"],
        "recorded": each[-1]["recorded"],
        "each_sitting": each,
        "problem": None,
    }


def _described(number: int, sitting: Sitting) -> dict[str, Any]:
    device = recognise(sitting.montage.channels)
    return {
        "number": number,
        "recorded": sitting.recorded,
        "origin": sitting.origin,
        "clean_s": round(sitting.clean_s, 1),
        "headset": device.name if device else f"{len(sitting.montage.channels)} electrodes",
    }


def migrate(store: Store, uid: int) -> list[str]:
    """Seal every plain enrolment in the folder, and return the names of those that were sealed."""
    plain = [name for name in store.names() if (store.folder / (name + PLAIN)).exists()]
    with store.writing() as vault:
        store.migrate(vault)
        sealed = [name for name in plain if not (store.folder / (name + PLAIN)).exists()]
        for name in sealed:
            AuditLog(store.state_dir).record("migrate", identity=name, uid=uid)
    return sealed
