"""Each person's replay memory on disk: `replays/NAME.prints`, a series of sealed records that is only appended to."""

import logging
import os
from pathlib import Path

import numpy as np

from eegauthd.decision.fingerprints import PRINT
from eegauthd.decision.replays import DAY_OF_PRINTS
from eegauthd.storage import files
from eegauthd.storage.vault import Vault

log = logging.getLogger(__name__)

_RECORD_START = b"\n--prints--\n"  # lets reading go on after a record that a crash cut short
_COMPACT_AT_BYTES = 2 * DAY_OF_PRINTS * PRINT.itemsize


def memory_path(state_dir: Path, name: str) -> Path:
    return state_dir / "replays" / f"{name}.prints"


def read_prints(state_dir: Path, vault: Vault, name: str) -> np.ndarray:
    path = memory_path(state_dir, name)
    records = path.read_bytes().split(_RECORD_START)[1:] if path.exists() else []
    contents = [vault.unseal(record, f"prints/{name}") for record in records]
    if None in contents:
        log.warning("%s: %d of %d records are damaged and were left out", path, contents.count(None), len(contents))
    return np.frombuffer(b"".join(filter(None, contents)), PRINT)[-DAY_OF_PRINTS:]


def append_prints(state_dir: Path, vault: Vault, name: str, prints: np.ndarray) -> None:
    path = memory_path(state_dir, name)
    files.make_private_dir(path.parent)
    with files.locked(path.parent / ".lock"):
        with os.fdopen(files.open_private(path, os.O_WRONLY | os.O_APPEND), "ab") as file:
            file.write(_RECORD_START + vault.seal(prints.tobytes(), f"prints/{name}"))
            file.flush()
            os.fdatasync(file.fileno())
        if path.stat().st_size > _COMPACT_AT_BYTES:
            newest = read_prints(state_dir, vault, name).tobytes()
            files.write_atomically(path, _RECORD_START + vault.seal(newest, f"prints/{name}"))
