"""The manual's recipes, through real PAM. pam_matrix stands where pam_unix does, so that no account is needed."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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


def test_the_right_password_needs_the_right_wearer(rig, need):
    wrapper = next(Path("/usr/lib").glob("*/libpam_wrapper.so"), None)
    need(wrapper and shutil.which("pamtester"), "install pamtester and libpam-wrapper")
    services = rig.folder / "pam"
    services.mkdir()
    (services / "other").write_text("auth required pam_deny.so\n")
    users = "a", "b", "--help"
    (rig.folder / "passwords").write_text("".join(f"{user}:right:login\n" for user in users))
    password = f"{wrapper.parent}/pam_wrapper/pam_matrix.so passdb={rig.folder}/passwords"
    wrapped = {"LD_PRELOAD": str(wrapper), "PAM_WRAPPER": "1", "PAM_WRAPPER_SERVICE_DIR": str(services)}

    def admits(user, typed="right"):
        command = ["pamtester", "--", "login", user, "authenticate"]
        return not subprocess.run(command, input=f"{typed}\n", text=True, env=rig.environment | wrapped).returncode

    enrol(rig.state, "a")
    enrol(rig.state, "b", simulated("c", 40, 0))
    daemon = rig.daemon("--name", "desk")
    rig.sender(EPOC).play(simulated("a", 120))
    rig.subscriber().until(identity="a")
    for system, (shared, stack) in STACKS.items():
        (services / shared).write_text(stack.format(password=password))
        lines = "\n".join(recipe("integrating.md", system)).replace(shared, str(services / shared))
        lines = lines.replace("/usr/local/bin/eegauthd", f"{sys.executable} -m eegauthd")
        lines = lines.replace("/var/lib/eegauthd", str(rig.state)).replace("--timeout 8", "--timeout 1.5")
        (services / "login").write_text(lines + "\n")
        assert admits("a") and not admits("a", "wrong"), system
        assert not admits("b") and not admits("--help"), system
    daemon.kill()
    assert not admits("a")
    (services / "login").write_text(lines.replace("substack", "include") + "\n")
    assert admits("b"), "this is the trap that the recipe avoids"
