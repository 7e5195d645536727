"""Who may change an enrolment. polkitd and its bus are real, and private to each test."""

import json
import os
import select
import shutil
import subprocess
import termios
from pathlib import Path

import pytest

from eegauthd.service.consent import ACTION
from tests.support.daemon import ROOT, eventually
from tests.support.other_user import IS_REAL_ROOT, as_nobody
from tests.support.signals import enrol

pytestmark = pytest.mark.live

POLKITD = Path("/usr/lib/polkit-1/polkitd")
BUS = """<busconfig><listen>unix:path={}/bus</listen><auth>EXTERNAL</auth><policy context="default">
<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
# In a mount namespace, where it sees the project's action and the test's rules, and none of the machine's.
PRIVATE_POLKITD = f"""mount --bind "$1/actions" /usr/share/polkit-1/actions
mount --bind "$1/rules" /etc/polkit-1/rules.d
mount -t tmpfs none /usr/share/polkit-1/rules.d
mount -t tmpfs none /dev
mknod -m 666 /dev/null c 1 3
exec {POLKITD}"""
# polkit's helper is setuid, so it finds the bus and PAM's files only in their usual places.
PRIVATE_PAM = """mount --bind "$1/pam" /etc/pam.d
mount -t tmpfs none /run
mkdir /run/dbus
ln -s "$1/bus" /run/dbus/system_bus_socket
shift
exec "$@"
"""
# A command that is refused, so that all which the next one needs is imported.
COMMAND_LINE = "import eegauthd.cli, tests.support.commands as c; c.cli('users', 'remove', '..', '--state-dir', '.')"
ASK = """
link = socket.socket(socket.AF_UNIX); link.connect(sys.argv[1]); link.sendall(sys.argv[2].encode() + b"\\n")
print(link.makefile("rb").readlines()[-1].decode())
"""


@pytest.fixture
def ask(rig, need):
    need(IS_REAL_ROOT, "it needs real root")
    enrol(rig.state, "a")
    enrol(rig.state, "nobody")

    def as_that_user(socket_name="control.sock", **request):
        command = as_nobody("import socket", ASK, rig.state / socket_name, json.dumps(request))
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        return json.loads(done.stdout) if done.stdout else done.stderr

    return as_that_user


def start_polkitd(rig, rules=""):
    for folder in ("actions", "rules"):
        (rig.folder / folder).mkdir(exist_ok=True)
    shutil.copy(ROOT / "polkit/org.eegauthd.policy", rig.folder / "actions")
    (rig.folder / "rules/test.rules").write_text(rules)
    if not (rig.folder / "bus").exists():
        (rig.folder / "bus.conf").write_text(BUS.format(rig.folder))
        rig.start("dbus-daemon", "--nofork", "--config-file", rig.folder / "bus.conf")
        eventually((rig.folder / "bus").exists)
    polkitd = rig.start("unshare", "--mount", "sh", "-ec", PRIVATE_POLKITD, "sh", rig.folder)
    eventually(lambda: pkaction(rig) or polkitd.poll() is not None)
    assert polkitd.poll() is None, rig.log(polkitd)
    return polkitd


def pkaction(rig):
    command = ["pkaction", "--verbose", "--action-id", ACTION]
    return subprocess.run(command, env=rig.environment, capture_output=True, text=True, check=False).stdout


def enrolled(rig):
    return sorted(path.stem for path in (rig.state / "enrolments").iterdir())


def test_without_polkit_users_change_nothing_unless_the_config_says_so(rig, ask):
    rig.daemon(*rig.config(""), "--simulate", "a")
    rig.subscriber().until(identity="a")
    for command in ("remove", "enroll", "add"):
        assert "only your own" in ask(command=command, name="a")["cause"]
        refusal = ask(command=command, name="nobody")
        assert "polkit" in refusal["cause"] and "sudo" in refusal["remedy"]
    assert [row["name"] for row in ask(command="users")["users"]] == ["nobody"]
    assert ask(command="status")["sources"][0]["identity"] is None
    assert "PermissionError" in ask("events.sock")
    rig.config('self_service = "unproven"')
    assert rig.run("reload").status == 0
    for command in ("handover", "reload", "refresh"):
        assert "only root" in ask(command=command, name="nobody")["cause"]
    assert not ask(command="remove", name="a")["ok"] and ask(command="remove", name="nobody")["ok"]
    assert enrolled(rig) == ["a"]


def test_polkit_decides_about_a_users_own_enrolment(rig, ask, need):
    need(POLKITD.exists() and shutil.which("dbus-daemon"), "install polkitd and dbus-daemon")
    rig.daemon("--simulate", "a")
    rule = 'polkit.addRule(function (action, subject) {{ if (subject.user == "nobody") return "{}"; }});'
    second_factor = (ROOT / "polkit/40-eegauthd-second-factor.rules").read_text()
    refusals = {
        "": "needs a password",
        rule.format("no"): "did not consent",
        second_factor + rule.format("yes"): "needs a password",
    }
    for rules, cause in refusals.items():
        polkitd = start_polkitd(rig, rules)
        assert pkaction(rig).count("auth_self\n") == 3
        for command in ("remove", "enroll", "add"):
            assert cause in ask(command=command, name="nobody")["cause"]
        polkitd.kill()
        eventually(lambda: not pkaction(rig))
    assert enrolled(rig) == ["a", "nobody"]
    start_polkitd(rig, rule.format("yes"))
    assert not ask(command="remove", name="a")["ok"] and ask(command="remove", name="nobody")["ok"]
    assert enrolled(rig) == ["a"]


def test_a_user_on_a_terminal_is_asked_for_their_password(rig, ask, need):
    matrix = next(Path("/usr/lib").glob("*/pam_wrapper/pam_matrix.so"), None)
    need(POLKITD.exists() and shutil.which("dbus-daemon") and matrix, "install polkitd, dbus-daemon and libpam-wrapper")
    rig.daemon("--simulate", "a")
    start_polkitd(rig)
    (rig.folder / "passwords").write_text("nobody:right:polkit-1\n")
    (rig.folder / "pam").mkdir()
    stack = [f"{kind} required {matrix} passdb={rig.folder}/passwords\n" for kind in ("auth", "account")]
    (rig.folder / "pam/polkit-1").write_text("".join(stack))
    (rig.folder / "eegauthd").symlink_to(rig.state)
    home = {"XDG_STATE_HOME": str(rig.folder)}
    removal = as_nobody(COMMAND_LINE, "eegauthd.cli.main()", "users", "remove", "nobody")
    for password, status, left in (("wrong", 1, ["a", "nobody"]), ("right", 0, ["a"])):
        keyboard, terminal = os.openpty()
        command = "unshare", "--mount", "sh", "-ec", PRIVATE_PAM, "sh", rig.folder, *removal
        child = rig.start("setsid", "--ctty", "--wait", *command, stdin=terminal, cwd=ROOT, env=home)
        shown = b""
        while b"Password:" not in shown or termios.tcgetattr(terminal)[3] & termios.ECHO:
            assert child.poll() is None, (shown, rig.log(child))
            shown += os.read(keyboard, 999) if select.select([keyboard], [], [], 0.1)[0] else b""
        os.write(keyboard, f"{password}\n".encode())
        assert child.wait(40) == status and enrolled(rig) == left
        os.close(keyboard)
        os.close(terminal)


def test_a_user_may_name_a_state_folder_that_they_cannot_list(rig, ask):
    rig.daemon("--simulate", "a")
    status = as_nobody(COMMAND_LINE, "eegauthd.cli.main()", "status", "--state-dir", rig.state)
    assert "headset: " in subprocess.run(status, cwd=ROOT, capture_output=True, text=True, check=False).stdout
