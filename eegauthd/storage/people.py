"""Enrolling, listing and removing people, with everything else that is kept of them."""

import contextlib
from typing import Any

import numpy as np

from eegauthd.decision.fingerprints import prints_of
from eegauthd.dsp.frontend import Frontend
from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import recognise
from eegauthd.recognition.enrolment import Enrolment, Sitting, valid_name
from eegauthd.storage import files
from eegauthd.storage.audit import ERASED, AuditLog
from eegauthd.storage.memories import append_prints, memory_path
from eegauthd.storage.store import PLAIN, Store


def sitting_prints(sitting: Sitting) -> np.ndarray:
    return prints_of(sitting.montage.channels, Frontend(sitting.montage).push(sitting.signal))


def check_enrollable(store: Store, name: str, add: bool) -> None:
    """Asked before any signal is gathered, and again before it is stored."""
    valid_name(name)
    if add:
        store.load(name)


def enrol(store: Store, name: str, sittings: list[Sitting], add: bool, uid: int) -> Enrolment:
    with store.writing() as vault:
        check_enrollable(store, name, add)
        earlier: tuple[Sitting, ...] = ()
        with contextlib.suppress(Refusal):  # Absent, or damaged and about to be replaced.
            earlier = store.load(name).sittings
        enrolment = Enrolment(name, earlier if add else ()).with_sittings(sittings)
        # A sitting that is dropped must still be known when it is played back.
        for dropped in set(earlier) - set(enrolment.sittings):
            append_prints(store.state_dir, vault, name, sitting_prints(dropped))
        store.save(enrolment, vault)
        with contextlib.suppress(OSError):  # It is stored; a full disk must not report otherwise.
            AuditLog(store.state_dir).record("add" if add else "enrol", identity=name, uid=uid)
    return enrolment


def remove(store: Store, name: str, uid: int) -> None:
    """Also for someone known only from a hand-over."""
    name = valid_name(name)
    if name not in store.names() and not memory_path(store.state_dir, name).exists():
        raise Refusal(f"nobody named {name} is enrolled", "`eegauthd users` lists who is")
    with files.explained(f"remove {name}"), files.locked(store.state_dir / "store.lock"):
        store.erase(name)
        erase_traces(store, name)
        AuditLog(store.state_dir).record("remove", identity=ERASED, uid=uid)


def erase_traces(store: Store, name: str) -> None:
    with files.explained(f"remove {name}"):
        files.erase(memory_path(store.state_dir, name))
        AuditLog(store.state_dir).forget(name)


def listing(store: Store, only: str | None = None) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for name in store.names():
        if only in (None, name):
            try:
                rows.append(summary(store.load(name)))
            except Refusal as refusal:
                rows.append({"name": name, "problem": str(refusal)})
    return rows


def summary(enrolment: Enrolment) -> dict[str, Any]:
    newest = enrolment.sittings[-1]
    device = recognise(newest.montage.channels)
    return {
        "name": enrolment.name,
        "sittings": len(enrolment.sittings),
        "clean_s": round(sum(sitting.clean_s for sitting in enrolment.sittings), 1),
        "headset": device.name if device else f"{len(newest.montage.channels)} electrodes",
        "recorded": newest.recorded,
        "problem": None,
    }


def migrate(store: Store, uid: int) -> list[str]:
    plain = [name for name in store.names() if (store.folder / (name + PLAIN)).exists()]
    with store.writing() as vault:
        store.migrate(vault)
        sealed = [name for name in plain if not (store.folder / (name + PLAIN)).exists()]
        for name in sealed:
            AuditLog(store.state_dir).record("migrate", identity=name, uid=uid)
    return sealed
