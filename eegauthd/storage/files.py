"""Writing to the state folder so that a crash, a full disk or a second writer loses nothing."""

import contextlib
import fcntl
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from eegauthd.errors import Refusal, brief


@contextlib.contextmanager
def explained(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = (
            "run as the folder's owner" if isinstance(error, PermissionError) else "check the folder and free space"
        )
        raise Refusal(f"cannot {action}: {brief(error)}", remedy) from error


def hand_to_owner(path: Path | int, folder: Path) -> None:
    """What root writes into a service's folder must stay readable by that service."""
    if os.geteuid() == 0:
        status = folder.stat()
        if isinstance(path, int):
            os.fchown(path, status.st_uid, status.st_gid)
        else:
            os.lchown(path, status.st_uid, status.st_gid)


def make_state_dir(folder: Path) -> None:
    """Others may pass through to the sockets, but can list and read nothing."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o711)


def make_private_dir(folder: Path) -> None:
    if not folder.is_dir():
        folder.mkdir(0o700, exist_ok=True)
        hand_to_owner(folder, folder.parent)


def open_private(path: Path, flags: int) -> int:
    descriptor = os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    hand_to_owner(descriptor, path.parent)
    return descriptor


def write_atomically(path: Path, content: bytes, mode: int = 0o600) -> None:
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}~")
    try:
        with os.fdopen(descriptor, "wb") as file:
            os.fchmod(descriptor, mode)
            hand_to_owner(descriptor, path.parent)
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def erase(path: Path) -> None:
    """The file, and any draft of it that a crash left."""
    for found in (path, *path.parent.glob(f".{path.name}~*")):
        found.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    descriptor = open_private(path, os.O_RDWR)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def claim(path: Path) -> int | None:
    """Hold a lock until the descriptor is closed or the process ends. None if another process has it."""
    descriptor = open_private(path, os.O_RDWR)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor
