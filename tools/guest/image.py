"""The guest's disk: Debian 12 with this checkout in /src.

The first line of each recipe installs Python packages, which would take a quarter of an hour under emulation. It runs
here instead, in a chroot without a network, from wheels that were fetched beforehand. The rest runs in the guest.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from tools.guest.recipes import ROOT, recipe

_PACKAGES = (
    "systemd-sysv udev kmod dbus dbus-user-session libpam-systemd polkitd pamtester procps "
    "python3-venv python3-pexpect pipx linux-image-amd64"
)
_OFFLINE_PIP = "PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"
_TRIAL_UNIT = """[Unit]
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
WorkingDirectory=/src
ExecStart=/usr/bin/python3 -u -m tools.guest.trial
StandardOutput=tty
TTYPath=/dev/ttyS0
[Install]
WantedBy=multi-user.target
"""


def _run(*command: object) -> None:
    subprocess.run([str(part) for part in command], check=True)


def _inside(root: Path, script: str, user: str = "root") -> None:
    _run("unshare", "-n", "chroot", root, "runuser", "-l", user, "-c", f"set -e; export {_OFFLINE_PIP}; {script}")


def _copy_checkout(root: Path) -> None:
    shutil.rmtree(root / "src", ignore_errors=True)
    listing = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True)
    for name in listing.splitlines():
        if (ROOT / name).is_file():
            (root / "src" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, root / "src" / name)


def _install(root: Path) -> None:
    shutil.rmtree(root, ignore_errors=True)
    targets = subprocess.check_output(["apt-get", "indextargets", "--format", "$(REPO_URI) $(RELEASE)"], text=True)
    mirror = next(line.split()[0] for line in targets.splitlines() if line.endswith(" bookworm"))
    _run("mmdebstrap", "--variant=apt", f"--include={_PACKAGES}", "bookworm", root, mirror)
    _run(sys.executable, "-m", "pip", "download", "-q", "-d", root / "wheels", ROOT, "hatchling", "pip", "wheel")
    _run(sys.executable, "-m", "pip", "download", "-q", "-d", root / "wheels", "setuptools")
    _copy_checkout(root)
    _inside(root, "for name in alice bob; do useradd -m $name; echo $name:$name-password | chpasswd; done")
    _inside(root, "cd /src; " + recipe("service.md", "For the whole machine")[0])
    _inside(root, "cd /src; " + recipe("service.md", "For one user")[0], "bob")


def build(folder: Path) -> None:
    """Leaves `disk`, and the kernel in `root/`. A later build keeps all but eegauthd itself."""
    root, finished = folder / "root", folder / "installed"
    if not finished.exists():
        _install(root)
        finished.touch()
    _copy_checkout(root)
    again = "-m pip install -q --no-deps --force-reinstall /src"
    _inside(root, f"/opt/eegauthd/bin/python {again}")
    _inside(root, f"~/.local/pipx/venvs/eegauthd/bin/python {again}", "bob")
    (root / "etc/systemd/system/trial.service").write_text(_TRIAL_UNIT)
    (root / "etc/hostname").write_text("guest\n")
    (root / "etc/hosts").write_text("127.0.0.1 localhost guest\n")
    _inside(root, "systemctl enable trial; systemctl mask serial-getty@ttyS0")
    (folder / "disk").unlink(missing_ok=True)
    _run("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", "6G")
