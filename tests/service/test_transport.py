import os
import sys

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


def hears(client):
    first = eventually(client.latest).seq
    return eventually(lambda: (event := client.latest()) and event.seq > first + 6)


def test_keys_take_effect_at_once_and_removing_the_last_opens_nothing(rig):
    endpoint = "tcp://127.0.0.1:5577"
    rig.daemon("--simulate", "a", "--publish", endpoint)
    keyless = rig.closing(Client(endpoint))
    assert eventually(keyless.latest)

    def keys(*arguments):
        done = cli("keys", "--state-dir", rig.state, *arguments)
        assert done.status == 0, done
        return done

    for name in ("first", "second"):
        keys("add", name, "--out", rig.folder / name)
    first, second = (rig.closing(Client(endpoint, key_file=rig.folder / name)) for name in ("first", "second"))
    assert hears(first) and hears(second) and keyless.latest() is None
    public = keys("--json").rows[0]["clients"]["first"]
    keys("remove", "first")
    assert hears(second) and hears(second) and first.latest() is None
    (rig.state / "curve/clients/second.key").unlink()
    eventually(lambda: second.latest() is None)
    late = rig.subscriber(endpoint)
    assert not late.socket.poll(1500)
    keys("add", "first", "--public", public)
    assert hears(first), "a client that was refused must try again"


def test_damaged_keys_admit_nobody_and_stop_nothing(rig):
    endpoint, clients = "tcp://127.0.0.1:5577", rig.state / "curve/clients"
    assert cli("keys", "--state-dir", rig.state).status == 0
    (clients / "binary.key").write_bytes(b'public-key = "\xff\xfe"')
    (clients / "cut.key").write_bytes(b"curve\n    public-key")
    os.mkfifo(clients / "pipe.key")
    daemon = rig.daemon("--simulate", "a", "--publish", endpoint)
    keyless = rig.subscriber(endpoint)
    assert cli("keys", "add", "good", "--out", rig.folder / "good", "--state-dir", rig.state).status == 0
    assert hears(rig.closing(Client(endpoint, key_file=rig.folder / "good"))) and not keyless.socket.poll(0)
    listing = cli("keys", "--json", "--state-dir", rig.state)
    assert list(listing.rows[0]["clients"]) == ["good"] and listing.err.count("is damaged") == 3
    assert cli("keys", "remove", "cut", "--state-dir", rig.state).status == 0
    (rig.state / "curve/server.key_secret").write_bytes(b'public-key = "\xff"\nsecret-key')
    assert cli("keys", "--state-dir", rig.state).refused("damaged")
    daemon.terminate()
    assert daemon.wait(20) == 0
    assert rig.run("run", "--simulate", "a", "--publish", endpoint).refused("damaged")


def test_a_proxy_gathers_daemons_however_deep_their_folders(rig):
    endpoints = [f"tcp://127.0.0.1:{port}" for port in (5581, 5582)]
    for k, endpoint in enumerate(endpoints):
        rig.state = rig.folder / ("deep" * 30) / str(k)
        rig.daemon("--simulate", "a", "--name", f"desk{k}", "--publish", endpoint)
    rig.start(sys.executable, ROOT / "tools/gather.py", "tcp://127.0.0.1:5580", *endpoints)
    events = rig.subscriber("tcp://127.0.0.1:5580")
    assert events.until(source="desk0") and events.until(source="desk1")
    assert rig.run("status", "--json").rows[0]["endpoint"] == endpoints[1]
    assert cli("check", "a", "--connect", "tcp://127.0.0.1:5580").refused("--source")
    assert cli("check", "a", "--connect", endpoints[0], "--timeout", 2).refused("nobody_enrolled")


def test_hooks_and_a_javascript_subscriber_follow_trust_until_the_daemon_dies(rig, need):
    need((ROOT / "tools/subscriber/node_modules").is_dir(), "run npm install in tools/subscriber")
    enrol(rig.state, "a")
    daemon = rig.daemon("--name", "desk")
    watch = rig.spawn(
        "watch", "--on-authenticated", 'echo "in $EEGAUTHD_IDENTITY"', "--on-lost", 'echo "out $EEGAUTHD_REASON"'
    )
    node = rig.start("node", ROOT / "tools/subscriber/subscriber.js", rig.endpoint, "desk")
    rig.sender(EPOC).play(simulated("a", 120))
    eventually(lambda: "in a\n" in rig.log(watch) and rig.log(node).endswith('"a"\n'))
    daemon.kill()
    eventually(lambda: "out daemon_silent" in rig.log(watch) and rig.log(node).endswith("null\n"))
