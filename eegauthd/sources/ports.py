"""Serial ports that may hold a headset's dongle, and who is using one."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from serial.tools import list_ports

from eegauthd.errors import Refusal, brief
from eegauthd.sources.connection import Absent

_FTDI = 0x0403  # the USB vendor id of FTDI, whose chips both OpenBCI and Cognionics use


def usb_ports() -> list[tuple[str, str]]:
    """Return the path and the description of each USB serial port."""
    return [(port.device, port.description) for port in sorted(list_ports.comports()) if port.vid]


def usable_port(given: str | None) -> str:
    """Return the given port, or else the only FTDI one, after checking that this user may read and write it."""
    candidates = [given] if given else [port.device for port in list_ports.comports() if port.vid == _FTDI]
    if len(candidates) > 1:
        raise Refusal(f"there are several dongles: {', '.join(candidates)}", "choose with --port")
    if not candidates or not Path(candidates[0]).exists():
        cause = f"the port {given} does not exist" if given else "no dongle was found"
        raise Absent(cause, "plug it in, or set --port")
    path = Path(candidates[0])
    if not path.is_char_device():
        raise Refusal(f"{path} is not a serial port", "`eegauthd devices` lists the ports")
    if not os.access(path, os.R_OK | os.W_OK):
        raise Refusal(f"no permission to use {path}", f"join its group: sudo usermod -aG {path.group()} $USER")
    return str(path)


@contextlib.contextmanager
def claimed(port: str) -> Iterator[int]:
    """Hold a port as its only reader during a `with` block, and yield the descriptor that holds the lock.

    Two readers would each get a part of the bytes. The lock is of the kind that pyserial takes. Programs that take no
    lock, such as the OpenBCI GUI, are found in /proc.
    """
    check_free(port)
    try:
        descriptor = os.open(port, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
    except OSError as error:
        raise Absent(f"cannot open {port}: {brief(error)}", "close other programs that use it") from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(port, "another program") from None
        yield descriptor
    finally:
        os.close(descriptor)


def check_free(port: str) -> None:
    """Refuse a port that a visible process has locked or open. Only root sees what other users have open."""
    holder = next(_lockers(port), None) or next(_openers(port), None)
    if holder:
        raise _in_use(port, _described(holder))


def _in_use(port: str, holder: str) -> Refusal:
    return Refusal(f"{port} is in use by {holder}", "stop that first, since a serial port has one reader at a time")


def _lockers(port: str) -> Iterator[int]:
    """Yield the id of each process that holds a lock on the port, according to /proc/locks."""
    with contextlib.suppress(OSError, ValueError):
        node = Path(port).stat()
        wanted = f"{os.major(node.st_dev):02x}:{os.minor(node.st_dev):02x}:{node.st_ino}"
        for line in Path("/proc/locks").read_text().splitlines():
            *_, pid, locked, _, _ = line.split()
            if locked == wanted and "->" not in line and int(pid) > 0:
                yield int(pid)


def _openers(port: str) -> Iterator[int]:
    """Yield the id of each visible process that has the port open."""
    device = os.path.realpath(port)
    for folder in Path("/proc").glob("[0-9]*"):
        targets = set()
        with contextlib.suppress(OSError):
            for link in (folder / "fd").iterdir():
                with contextlib.suppress(OSError):
                    targets.add(str(link.readlink()))
        # The program that serves a pseudo-terminal, as `replay` does, keeps it open without reading it.
        serves = device.startswith("/dev/pts/") and any(target.endswith("/ptmx") for target in targets)
        if device in targets and not serves:
            yield int(folder.name)


def _described(pid: int) -> str:
    """Name a process for a message, such as `process 812 (eegauthd run --device muse)`."""
    try:
        words = Path(f"/proc/{pid}/cmdline").read_bytes().decode(errors="replace").strip("\0").split("\0")
    except OSError:
        return f"process {pid}"
    command = " ".join(Path(word).name if k < 2 else word for k, word in enumerate(words))
    return f"process {pid} ({command:.60})"
