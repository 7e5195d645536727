"""Who may change an enrolment. polkitd and its bus are real, and private to each test."""

import json
import shutil
import subprocess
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
