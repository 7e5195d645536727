"""`check` exits 0 only for an authentication, and only if it knows whom it hears."""

import os
import socket
from functools import partial

import pytest

from eegauthd.client import AmbiguousSource, Client
from tests.support.commands import cli
from tests.support.daemon import ROOT, eventually
from tests.support.impersonator import Impersonator, made
from tests.support.other_user import IS_REAL_ROOT, as_nobody

SQUATTER = """
link = zmq.Context().socket(zmq.PUB)
link.bind(sys.argv[1])
print("bound", flush=True)
while not time.sleep(0.05):
    event = made(daemon={"host": socket.gethostname(), "endpoint": sys.argv[1]})
    link.send_multipart([b"identity/desk/", json.dumps(event).encode()])
"""


def from_daemon(host=None, port=1, **changes):
    return partial(
        made, daemon={"host": host or socket.gethostname(), "endpoint": f"tcp://127.0.0.1:{port}"}, **changes
    )


@pytest.fixture
def proxy(rig):
    return rig.closing(Impersonator())


@pytest.mark.parametrize("name", ["-h", "--help", "--version", "--", "", "--timeout=0", "-hx"])
def test_no_name_is_a_yes(name, monkeypatch):
    monkeypatch.delenv("PAM_USER", raising=False)
    assert cli("check", name).status != 0


def test_the_help_stays_reachable():
    assert "--accept-handover" in cli("check", "--help").out
    for command in ("check", "watch"):
        helped = cli("help", command)
        assert helped.status == 0 and "--accept-handover" in helped.out


def test_a_daemon_that_is_reached_directly_needs_no_source(proxy):
    proxy.repeat(from_daemon(port=proxy.endpoint.rpartition(":")[2]))
    assert cli("check", "a", "--connect", proxy.endpoint, "--timeout", 20).status == 0


def test_a_no_has_the_remedy_of_its_reason(proxy):
    replay = {"state": "rejected", "reason": "replay", "identity": None, "basis": None}
    proxy.repeat(from_daemon(port=proxy.endpoint.rpartition(":")[2], **replay))
    eventually(lambda: "(replay); use a headset" in cli("check", "a", "--connect", proxy.endpoint, "--timeout", 1).err)


@pytest.mark.parametrize("maker", [from_daemon(), made])
def test_behind_a_proxy_the_source_must_be_named_even_if_only_another_desk_speaks(proxy, maker):
    proxy.repeat(maker)
    assert cli("check", "a", "--connect", proxy.endpoint, "--timeout", 20).refused("proxy", "--source")
    assert cli("check", "a", "--connect", proxy.endpoint, "--timeout", 20, "--source", "desk").status == 0


def test_the_client_too_refuses_a_proxy_without_a_source(proxy):
    proxy.repeat(from_daemon())
    with Client(proxy.endpoint) as client, pytest.raises(AmbiguousSource, match="proxy"):
        client.wait_for("a", 20)


def test_two_daemons_with_one_source_name_are_refused(proxy):
    proxy.repeat(*[from_daemon()] * 6, from_daemon(port=2, state="rejected", identity=None))
    assert cli("check", "a", "--connect", proxy.endpoint, "--source", "desk").refused("several daemons")


def test_a_desk_on_another_host_counts_only_if_that_host_is_named(proxy):
    proxy.repeat(from_daemon("elsewhere"))
    check = "check", "a", "--connect", proxy.endpoint, "--source", "desk"
    assert cli(*check, "--timeout", 2).refused("elsewhere", "--host")
    assert cli(*check, "--timeout", 20, "--host", "elsewhere").status == 0


def test_another_machine_is_not_believed_without_a_key(proxy, monkeypatch):
    monkeypatch.setattr("eegauthd.client.peers.PeerFinder.uid_of", lambda *_: None)
    proxy.repeat(from_daemon())
    assert cli("check", "a", "--connect", proxy.endpoint, "--source", "desk", "--timeout", 2).refused("--key")


@pytest.mark.parametrize("endpoint", ["tcp://127.0.0.1:5577", "ipc://{}/open/events.sock"])
def test_another_user_who_took_the_daemons_place_is_not_believed(rig, need, endpoint):
    need(IS_REAL_ROOT, "it needs real root")
    endpoint = endpoint.format(rig.folder)
    for folder in (rig.state, rig.folder / "open"):
        folder.mkdir()
    (rig.folder / "open").chmod(0o1777)
    (rig.state / "endpoint").write_text(endpoint)
    imports = "import json, socket, time, zmq; from tests.support.impersonator import made"
    squatter = rig.start(*as_nobody(imports, SQUATTER, endpoint), cwd=ROOT)
    eventually(lambda: "bound" in rig.log(squatter))
    check = "check", "a", "--timeout", 1.5, "--state-dir", rig.state
    assert cli(*check).refused("user 65534")
    assert cli(*check, "--connect", endpoint).refused("user 65534")
    os.chown(rig.state, 65534, -1)
    assert cli(*check, "--timeout", 20).status == 0, "now it is the daemon's own user"
