"""The manual's recipes, through real PAM. pam_matrix stands where pam_unix does, so that no account is needed."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import eventually, whole_lines
from tests.support.signals import EPOC, enrol, simulated
from tools.guest.recipes import recipe

pytestmark = pytest.mark.live

# The shape of each system's shared stack.
STACKS = {
    "Debian and Ubuntu": (
        "common-auth",
        "auth [success=1 default=ignore] {password}\nauth requisite pam_deny.so\nauth required pam_permit.so\n",
    ),
    "Fedora and RHEL": (
        "system-auth",
        "auth required pam_permit.so\nauth sufficient {password}\nauth required pam_deny.so\n",
    ),
}


class Pam:
    """A service called `login`, in a folder of its own."""

    def __init__(self, rig, wrapper):
        self._rig, self._services = rig, rig.folder / "pam"
        self._services.mkdir()
        (self._services / "other").write_text("auth required pam_deny.so\n")
        users = "a", "b", "--help"
        (rig.folder / "passwords").write_text("".join(f"{user}:right:login\n" for user in users))
        password = f"{wrapper.parent}/pam_wrapper/pam_matrix.so passdb={rig.folder}/passwords"
        for shared, stack in STACKS.values():
            (self._services / shared).write_text(stack.format(password=password))
        wrapped = {"LD_PRELOAD": str(wrapper), "PAM_WRAPPER": "1", "PAM_WRAPPER_SERVICE_DIR": str(self._services)}
        self._environment = rig.environment | wrapped

    def configure(self, *lines):
        text = "\n".join(lines)
        for shared, _ in STACKS.values():
            text = text.replace(shared, str(self._services / shared))
        text = text.replace("/usr/local/bin/eegauthd", f"{sys.executable} -m eegauthd")
        text = text.replace("/var/lib/eegauthd", str(self._rig.state)).replace("--timeout 8", "--timeout 1.5")
        (self._services / "login").write_text(text + "\n")

    def admits(self, user, typed="right", stages=("authenticate",)):
        """It stops at the first stage that fails, as a login does."""
        command = ["pamtester", "--", "login", user, *stages]
        return not subprocess.run(command, input=f"{typed}\n", text=True, env=self._environment).returncode


@pytest.fixture
def pam(rig, need):
    wrapper = next(Path("/usr/lib").glob("*/libpam_wrapper.so"), None)
    need(wrapper and shutil.which("pamtester"), "install pamtester and libpam-wrapper")
    return Pam(rig, wrapper)


def test_the_right_password_needs_the_right_wearer(rig, pam):
    enrol(rig.state, "a")
    enrol(rig.state, "b", simulated("c", 40, 0))
    daemon = rig.daemon("--name", "desk")
    rig.sender(EPOC).play(simulated("a", 120))
    rig.subscriber().until(identity="a")
    for system in STACKS:
        lines = recipe("integrating.md", system)
        pam.configure(*lines)
        assert pam.admits("a") and not pam.admits("a", "wrong"), system
        assert not pam.admits("b") and not pam.admits("--help"), system
    daemon.kill()
    assert not pam.admits("a")
    pam.configure(*(line.replace("substack", "include") for line in lines))
    assert pam.admits("b"), "this is the trap that the recipe avoids"


def handed_over(rig):
    entries = map(json.loads, whole_lines(rig.state / "audit.log").splitlines())
    return [entry["identity"] for entry in entries if entry["action"] == "handover"]


@pytest.mark.parametrize("shared", [shared for shared, _ in STACKS.values()])
def test_only_a_successful_login_hands_over(rig, pam, shared):
    (handover,) = recipe("integrating.md", "Handing over from PAM")
    others = f"auth substack {shared}", "session required pam_permit.so"
    login = "authenticate", "open_session"
    daemon = rig.daemon()
    rig.sender(EPOC).play(simulated("a", 120))
    rig.subscriber().until(reason="nobody_enrolled")
    pam.configure(*others, handover)
    assert not pam.admits("b", "wrong", login)
    assert pam.admits("b", stages=["close_session"])
    assert pam.admits("a", stages=login)
    eventually(lambda: "a" in handed_over(rig))
    assert handed_over(rig) == ["a"]
    pam.configure(*others, handover.replace("type=open_session", "").replace("session", "auth", 1))
    assert not pam.admits("b", "wrong", login)
    assert eventually(lambda: "b" in handed_over(rig)), "this is the trap that the recipe avoids"
    pam.configure(*others, handover)
    daemon.send_signal(signal.SIGSTOP)
    assert pam.admits("a", stages=login), "a hand-over that fails must not stop the login"
