"""Writing to the state folder so that a crash, a full disk or a second writer loses nothing."""

import contextlib
import fcntl
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from eegauthd.errors import Refusal, brief


@contextlib.contextmanager
def explained(action: str) -> Iterator[None]:
    """Turn an OSError inside a `with` block into a Refusal that reads `cannot ACTION`, with a remedy."""
    try:
        yield
    except OSError as error:
        denied = isinstance(error, PermissionError)
        remedy = "run as the folder's owner" if denied else "check the folder and free space"
        raise Refusal(f"cannot {action}: {brief(error)}", remedy) from error


def hand_to_owner(path: Path | int, folder: Path) -> None:
    """If this process is root, give a file (by path or descriptor) to the owner of `folder`.

    What root writes into a service's folder must stay readable by that service.
    """
    if os.geteuid() == 0:
        status = folder.stat()
        if isinstance(path, int):
            os.fchown(path, status.st_uid, status.st_gid)
        else:
            os.lchown(path, status.st_uid, status.st_gid)


def make_state_dir(folder: Path) -> None:
    """Create the state folder if it is missing. Others may reach its sockets, but cannot list it."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o711)


def make_private_dir(folder: Path) -> None:
    """Create a folder, if it is missing, that only the owner of its parent can enter."""
    if not folder.is_dir():
        folder.mkdir(0o700, exist_ok=True)
        hand_to_owner(folder, folder.parent)


def open_private(path: Path, flags: int) -> int:
    """Open or create a file for its owner alone, and return its descriptor. A symbolic link is not followed."""
    descriptor = os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    hand_to_owner(descriptor, path.parent)
    return descriptor


def write_atomically(path: Path, content: bytes | Iterable[bytes], mode: int = 0o600) -> None:
    """Replace a file so that, even after a crash, it holds either all its old content or all the new.

    The content, whole or in parts, goes to a hidden draft beside it, which is flushed to disk and then renamed.
    """
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}~")
    try:
        with os.fdopen(descriptor, "wb") as file:
            os.fchmod(descriptor, mode)
            hand_to_owner(descriptor, path.parent)
            file.writelines([content] if isinstance(content, bytes) else content)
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
    """Delete a file, if it exists, and any draft of it that a crash left behind."""
    path.unlink(missing_ok=True)
    erase_drafts(path)


def erase_drafts(path: Path) -> None:
    """Delete what a crash has left of an atomic write to this file. Nobody else may be writing it."""
    for draft in path.parent.glob(f".{path.name}~*"):
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold an exclusive lock on a file during a `with` block, and wait for it if another process has it."""
    descriptor = open_private(path, os.O_RDWR)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def claim(path: Path) -> int | None:
    """Lock a file without waiting, and return the descriptor, or None if another process has the lock.

    The lock lasts until the descriptor is closed or the process ends.
    """
    descriptor = open_private(path, os.O_RDWR)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor
