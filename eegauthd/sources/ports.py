"""Serial ports that may hold a headset's dongle."""

import os
from pathlib import Path

from serial.tools import list_ports

from eegauthd.errors import Refusal
from eegauthd.sources.connection import Absent

_FTDI = 0x0403  # both OpenBCI and Cognionics use its chips


def usb_ports() -> list[tuple[str, str]]:
    """Each one's path and description."""
    return [(port.device, port.description) for port in sorted(list_ports.comports()) if port.vid]


def usable_port(given: str | None) -> str:
    """The given port, or else the only FTDI one."""
    candidates = [given] if given else [port.device for port in list_ports.comports() if port.vid == _FTDI]
    if len(candidates) > 1:
        raise Refusal(f"there are several dongles: {', '.join(candidates)}", "choose with --port")
    if not candidates or not Path(candidates[0]).exists():
        raise Absent(
            f"the port {given} does not exist" if given else "no dongle was found", "plug it in, or set --port"
        )
    path = Path(candidates[0])
    if not path.is_char_device():
        raise Refusal(f"{path} is not a serial port", "`eegauthd devices` lists the ports")
    if not os.access(path, os.R_OK | os.W_OK):
        raise Refusal(f"no permission to use {path}", f"join its group: sudo usermod -aG {path.group()} $USER")
    return str(path)
