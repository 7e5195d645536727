"""What can be known of the units without booting. `python -m tools.guest` runs them under a real systemd."""

import grp
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.daemon import ROOT, eventually
from tests.support.signals import EPOC, simulated

UNIT = (ROOT / "systemd/eegauthd.service").read_text()
# Installs the filter as systemd does, with libseccomp: what is listed is allowed, and the rest fails with EPERM.
FILTERED = """
import ctypes, os, sys
seccomp = ctypes.CDLL("libseccomp.so.2")
seccomp.seccomp_init.restype = ctypes.c_void_p
context = ctypes.c_void_p(seccomp.seccomp_init(0x50001))
for name in sys.argv[1].split():
    seccomp.seccomp_rule_add(context, 0x7FFF0000, seccomp.seccomp_syscall_resolve_name(name.encode()), 0)
assert seccomp.seccomp_load(context) == 0
os.execv(sys.executable, [sys.executable, "-m", "eegauthd", *sys.argv[2:]])
"""


@pytest.fixture(autouse=True)
def _systemd(need):
    need(shutil.which("systemd-analyze"), "install systemd")


def analyze(*arguments):
    done = subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr + done.stdout[-200:]
    return done.stdout


def system_calls(entry):
    if not entry.startswith("@"):
        return {entry}
    members = [line.strip() for line in analyze("syscall-filter", entry).splitlines()[1:]]
    return set().union(*(system_calls(member) for member in members if member and member[0] != "#"))


@pytest.mark.parametrize(
    ("unit", "drop_ins"),
    [
        *[(f"user/{name}.service", False) for name in ("eegauthd", "eegauthd-lock")],
        *[("eegauthd.service", on) for on in (False, True)],
    ],
)
def test_the_units_are_valid_and_the_system_unit_is_confined(tmp_path, unit, drop_ins):
    path = tmp_path / "eegauthd.service"
    path.write_text(re.sub(r"=\S+/bin/eegauthd ", f"={sys.executable} ", (ROOT / "systemd" / unit).read_text()))
    if drop_ins:
        shutil.copytree(ROOT / "systemd/drop-ins", tmp_path / "eegauthd.service.d")
    analyze("verify", "--recursive-errors=no", path)
    if "user" not in unit:
        analyze("security", "--offline=true", "--threshold=20", path)


@pytest.mark.live
def test_the_daemon_runs_under_the_units_system_call_filter(rig):
    allowed = set()
    for denying, entries in re.findall(r"^SystemCallFilter=(~?)(.*)", UNIT, re.M):
        named = set().union(*map(system_calls, entries.split()))
        allowed = allowed - named if denying else allowed | named
    config = rig.config(f'socket_group = "{grp.getgrgid(os.getegid()).gr_name}"')
    daemon = rig.start(sys.executable, "-c", FILTERED, " ".join(allowed), "run", *config, "--state-dir", rig.state)
    eventually(lambda: "publishing on" in rig.log(daemon) or daemon.poll() is not None)
    assert daemon.poll() is None
    rig.sender(EPOC).play(simulated("a", 90))
    assert rig.run("enroll", "a", "--seconds", 8).status == 0
