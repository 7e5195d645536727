import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import zmq

from eegauthd.client import Client
from tests.support.commands import cli, process
from tests.support.daemon import ROOT, eventually
from tests.support.signals import EPOC, enrol, simulated

pytestmark = pytest.mark.live


def test_a_second_daemon_is_refused_and_the_socket_has_its_mode(rig):
    rig.daemon("--simulate", "a")
    assert (rig.state / "events.sock").stat().st_mode & 0o777 == 0o660
    assert rig.run("run", "--simulate", "a").refused("another daemon")
    other = "run", "--simulate", "a", "--state-dir", rig.folder / "other", "--publish"
    assert process(*other, rig.endpoint).refused("another daemon")
    (rig.folder / "precious").write_text("kept")
    assert process(*other, f"ipc://{rig.folder}/precious").refused("not a socket")
    assert (rig.folder / "precious").read_text() == "kept"
    assert rig.subscriber().next()["source"] == "headset"


def test_tcp_beyond_loopback_admits_listed_keys_only(rig):
    arguments = "--simulate", "a", "--publish", "tcp://0.0.0.0:5577"
    assert rig.run("run", *arguments).refused("keys add")
    for name in ("listed", "revoked"):
        assert cli("keys", "add", name, "--out", rig.folder / name, "--state-dir", rig.state).status == 0
    rig.daemon(*arguments)
    assert cli("keys", "--state-dir", rig.state, "remove", "revoked").status == 0
    endpoint = "tcp://127.0.0.1:5577"
    keyless = rig.subscriber(endpoint)
    revoked, listed = (rig.closing(Client(endpoint, key_file=rig.folder / name)) for name in ("revoked", "listed"))
    first = eventually(listed.latest).seq
    eventually(lambda: (event := listed.latest()) and event.seq > first + 8)
    assert revoked.latest() is None and not keyless.socket.poll(0, zmq.POLLIN)


def test_a_proxy_gathers_daemons_however_deep_their_folders(rig):
    endpoints = [f"tcp://127.0.0.1:{port}" for port in (5581, 5582)]
    for k, endpoint in enumerate(endpoints):
        rig.state = rig.folder / ("deep" * 30) / str(k)
        rig.daemon("--simulate", "a", "--name", f"desk{k}", "--publish", endpoint)
    rig.start(sys.executable, ROOT / "tools/gather.py", "tcp://127.0.0.1:5580", *endpoints)
    events = rig.subscriber("tcp://127.0.0.1:5580")
    assert events.until(source="desk0") and events.until(source="desk1")
    assert rig.run("status", "--json").rows[0]["endpoint"] == endpoints[1]


def test_pam_hooks_and_a_javascript_subscriber_follow_trust_until_the_daemon_dies(rig, need):
    wrapper = next(Path("/usr/lib").glob("*/libpam_wrapper.so"), None)
    need(wrapper and shutil.which("pamtester"), "install pamtester and libpam-wrapper")
    need((ROOT / "tools/subscriber/node_modules").is_dir(), "run npm install in tools/subscriber")
    recipe = re.search(r"^auth .*pam_exec.* check .*", (ROOT / "docs/integrating.md").read_text(), re.M)[0]
    recipe = recipe.replace("/usr/local/bin", str(Path(sys.executable).parent)).replace(
        "/var/lib/eegauthd", str(rig.state)
    )
    (rig.folder / "pam").mkdir()
    (rig.folder / "pam/eeg").write_text(recipe + "\n")
    (rig.folder / "pam/other").write_text("auth required pam_deny.so\n")
    environment = os.environ | {
        "LD_PRELOAD": str(wrapper),
        "PAM_WRAPPER": "1",
        "PAM_WRAPPER_SERVICE_DIR": str(rig.folder / "pam"),
    }

    def pam(user):
        return subprocess.run(["pamtester", "eeg", user, "authenticate"], env=environment, check=False).returncode == 0

    enrol(rig.state, "a")
    daemon = rig.daemon("--name", "desk")
    watch = rig.spawn(
        "watch", "--on-authenticated", 'echo "in $EEGAUTHD_IDENTITY"', "--on-lost", 'echo "out $EEGAUTHD_REASON"'
    )
    node = rig.start("node", ROOT / "tools/subscriber/subscriber.js", rig.endpoint, "desk")
    rig.sender(EPOC).play(simulated("a", 120))
    eventually(lambda: "in a\n" in rig.log(watch) and rig.log(node).endswith('"a"\n'))
    assert pam("a") and not pam("b") and not pam("--help")
    daemon.kill()
    eventually(lambda: "out daemon_silent" in rig.log(watch) and rig.log(node).endswith("null\n"))
    assert not pam("a")
