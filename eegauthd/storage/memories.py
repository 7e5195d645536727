"""Each person's replay memory on disk: files in `replays/`, each a series of sealed records that is appended to."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegauthd.decision.channel_fingerprints import CHANNEL_FINGERPRINT
from eegauthd.decision.fingerprints import FINGERPRINT
from eegauthd.decision.replay_memory import DAY_OF_CHANNELS, DAY_OF_MIXED, Fingerprints
from eegauthd.storage import files
from eegauthd.storage.vault import Vault

log = logging.getLogger(__name__)

_RECORD_START = b"\n--prints--\n"  # lets reading go on after a record that a crash cut short
# Files of release 0.1.0 hold dropped sittings among the accepted signal. This time tells the two apart: a sitting's
# times count from its own start, and those of accepted signal from 1970.
_SITTINGS_END_S = 1e6
_MOST_IN_A_RECORD = 2048  # fingerprints, in a file that has been rewritten. Damage loses a whole record.
_BLOCK_BYTES = 2**20
# In units of the size of a file's limit. A rewrite that fails, as on a full disk, is costly and must not be repeated at
# once, so it is tried only when the file grows past a step. That takes about a quarter of an hour.
_REWRITE_ABOVE, _REWRITE_STEP = 2, 0.01


@dataclass(frozen=True)
class _Kind:
    """One of a person's four files: the end of its name, and the fingerprints that it holds."""

    suffix: str
    dtype: np.dtype
    limit: int | None  # how many of the newest are kept

    def is_due_for_rewriting(self, size: int, added: int) -> bool:
        """Whether it is, now that so many bytes have been `added` and the file has this `size`."""
        if self.limit is None:
            return False
        full = self.limit * self.dtype.itemsize
        step = _REWRITE_STEP * full
        return size > _REWRITE_ABOVE * full and size // step > (size - added) // step


# Each pair is in the order of the fields of `Fingerprints`: those of the mixed signal, then those of single channels.
_ACCEPTED = _Kind("prints", FINGERPRINT, DAY_OF_MIXED), _Kind("channels", CHANNEL_FINGERPRINT, DAY_OF_CHANNELS)
_DROPPED = _Kind("dropped-prints", FINGERPRINT, None), _Kind("dropped-channels", CHANNEL_FINGERPRINT, None)


def memory_paths(state_dir: Path, name: str) -> list[Path]:
    """Return every path at which a person's fingerprints may be stored, whether or not it exists."""
    return [state_dir / "replays" / f"{name}.{kind.suffix}" for kind in (*_ACCEPTED, *_DROPPED)]


class MemoryFiles:
    """The files that hold one person's fingerprints for the replay check.

    Fingerprints of signal that the daemon accepted age out. Those of sittings that were dropped from the enrolment are
    kept until the person is removed.
    """

    def __init__(self, state_dir: Path, vault: Vault, name: str) -> None:
        self._folder, self._vault, self._name = state_dir / "replays", vault, name

    def read(self) -> tuple[Fingerprints, Fingerprints]:
        """Return the fingerprints of accepted signal, and those of dropped sittings. Damaged records are skipped."""
        mixed, channel = map(self._read, _ACCEPTED)
        of_a_sitting = mixed["at"] < _SITTINGS_END_S
        among_accepted = Fingerprints(mixed[of_a_sitting])
        in_own_files = Fingerprints(*map(self._read, _DROPPED))
        dropped = Fingerprints.joined([among_accepted, in_own_files])
        return Fingerprints(mixed[np.count_nonzero(of_a_sitting) :], channel), dropped  # `_read` puts those first

    def add_accepted(self, fingerprints: Fingerprints) -> None:
        """Append fingerprints of signal that the daemon accepted. Only about the newest day of them is kept."""
        for kind, part in zip(_ACCEPTED, fingerprints, strict=True):
            self._append(kind, part)

    def add_dropped(self, fingerprints: Fingerprints) -> None:
        """Append the fingerprints of a sitting that is leaving the enrolment. They never age out."""
        for kind, part in zip(_DROPPED, fingerprints, strict=True):
            self._append(kind, part)

    def _path(self, kind: _Kind) -> Path:
        return self._folder / f"{self._name}.{kind.suffix}"

    def _record(self, kind: _Kind, fingerprints: np.ndarray) -> bytes:
        return _RECORD_START + self._vault.seal(fingerprints.tobytes(), f"{kind.suffix}/{self._name}")

    def _read(self, kind: _Kind) -> np.ndarray:
        """Return a file's fingerprints, with shape `(n_fingerprints,)` and the kind's structured dtype."""
        path, whole, records, damaged = self._path(kind), bytearray(), 0, 0
        for record in _records_in(path):
            content = self._vault.unseal(record, f"{kind.suffix}/{self._name}")
            whole += content or b""
            records, damaged = records + 1, damaged + (content is None)
        if damaged:
            log.warning("%s: %d of %d records are damaged and were left out", path, damaged, records)
        found = np.frombuffer(whole, kind.dtype)
        if kind.limit is None:
            return found
        of_a_sitting = found["at"] < _SITTINGS_END_S
        if not of_a_sitting.any():
            return found[-kind.limit :]
        return np.concatenate([found[of_a_sitting], found[~of_a_sitting][-kind.limit :]])

    def _append(self, kind: _Kind, fingerprints: np.ndarray) -> None:
        """Add one sealed record. A file that has outgrown its limit is rewritten with only the newest."""
        if not len(fingerprints):
            return
        path = self._path(kind)
        files.make_private_dir(self._folder)
        with files.locked(self._folder / ".lock"):
            with os.fdopen(files.open_private(path, os.O_WRONLY | os.O_APPEND), "ab") as file:
                added = file.write(self._record(kind, fingerprints))
                file.flush()
                os.fdatasync(file.fileno())
            if kind.is_due_for_rewriting(path.stat().st_size, added):
                files.erase_drafts(path)
                kept = self._read(kind)
                parts = np.split(kept, range(_MOST_IN_A_RECORD, len(kept), _MOST_IN_A_RECORD))
                files.write_atomically(path, (self._record(kind, part) for part in parts))


def _records_in(path: Path) -> Iterator[bytes]:
    """Yield the sealed records of a file, if it exists. It is read a block at a time, since it may be large."""
    if not path.exists():
        return
    with path.open("rb") as file:
        unfinished = b""
        while block := file.read(_BLOCK_BYTES):
            *finished, unfinished = (unfinished + block).split(_RECORD_START)
            yield from filter(None, finished)
    if unfinished:
        yield unfinished
