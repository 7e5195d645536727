"""As root on Debian 12: python -m tools.guest FOLDER

It needs the packages mmdebstrap, qemu-system-x86 and e2fsprogs, and 8 GB in FOLDER, which a later run reuses.
The guest prints a line for each step. Some need a hand from outside: a dongle plugged in, or waking from a suspend.
"""

import argparse
import contextlib
import os
import select
import socket
import subprocess
import sys
import threading
import tty
from pathlib import Path

import numpy as np

from eegauthd.headsets.profiles import profile
from eegauthd.sources.cgx_packets import packet
from eegauthd.sources.simulated import SimulatedPerson
from tools.guest.image import build

_KERNEL_OPTIONS = "root=/dev/sda rw console=ttyS0 quiet mitigations=off systemd.setenv=PYTHONFAULTHANDLER=1"
_LIMIT_S = 3600
_ASLEEP_S = 10
_PACKETS_A_WRITE = 25


def _be_a_dongle(port: int, done: threading.Event) -> None:
    """A Cognionics headset streams unasked, whether or not anyone reads."""
    headset = profile("cgx-quick20")
    person = SimulatedPerson("dongle", headset.channels, headset.rate_hz)
    sent = 0
    while not done.wait(_PACKETS_A_WRITE / headset.rate_hz):
        samples = person.take(_PACKETS_A_WRITE).T.tolist()
        content = b"".join(packet(sent + k, np.array([*sample, 0])) for k, sample in enumerate(samples))
        sent += _PACKETS_A_WRITE
        if select.select([], [port], [], 0)[1]:
            with contextlib.suppress(OSError):
                os.write(port, content)


def _qemu(folder: Path, dongle: str, skip: str) -> list[str]:
    kernel, initrd = (next((folder / "root/boot").glob(f"{name}-*")) for name in ("vmlinuz", "initrd.img"))
    return [
        # Without AVX: with `-cpu max`, QEMU 7.2 ends the daemon with a segmentation fault as it derives a template.
        *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "3072", "-nic", "none", "-no-reboot"),
        # The guest's clock counts its instructions, so the units keep their own timeouts however slow the emulation is.
        *("-icount", "shift=0,sleep=off"),
        *("-display", "none", "-serial", "stdio", "-monitor", f"unix:{folder}/monitor,server,nowait"),
        *("-kernel", str(kernel), "-initrd", str(initrd), "-drive", f"file={folder}/disk,format=raw,cache=unsafe"),
        *("-append", f"{_KERNEL_OPTIONS} systemd.setenv=SKIP={skip}"),
        *("-device", "qemu-xhci", "-chardev", f"serial,id=dongle,path={dongle}"),
    ]


def boot(folder: Path, skip: str) -> bool:
    """Whether no step failed."""

    def tell_qemu(command: str) -> None:
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.connect(str(folder / "monitor"))
            monitor.sendall(f"{command}\n".encode())
            replies = b""
            while replies.count(b"(qemu)") < 2 and (more := monitor.recv(4096)):
                replies += more

    headset_end, guest_end = os.openpty()
    tty.setraw(guest_end)
    os.set_blocking(headset_end, False)
    done, passed = threading.Event(), False
    command = ["timeout", str(_LIMIT_S), *_qemu(folder, os.ttyname(guest_end), skip)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, errors="replace") as guest:
        for line in guest.stdout or ():
            print(line.rstrip(), flush=True)
            if "HOST: plug in the dongle" in line:
                tell_qemu("device_add usb-serial,chardev=dongle,id=dongle")
                threading.Thread(target=_be_a_dongle, args=(headset_end, done), daemon=True).start()
            elif "HOST: switch the headset off" in line:
                done.set()
            elif "HOST: wake me" in line:
                for times in range(
                    1, 7
                ):  # Falling asleep takes an unknown while, and waking a woken guest is harmless.
                    waker = threading.Timer(times * _ASLEEP_S, tell_qemu, ["system_wakeup"])
                    waker.daemon = True
                    waker.start()
            passed |= "NO STEP FAILED" in line
    return passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tools.guest", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--skip", metavar="WORD,...", default="", help="leave out the steps with these in their names")
    options = parser.parse_args()
    folder = options.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    build(folder)
    sys.exit(0 if boot(folder, options.skip) else 1)
