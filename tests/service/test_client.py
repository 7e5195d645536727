"""Against a publisher of our own, which can say what no daemon would."""

import asyncio
import json
import shutil
import subprocess
import sys
import time

import pytest
import zmq

from eegauthd.client import AmbiguousSource, AsyncClient, Client, Event
from eegauthd.decision.events import Decision, event
from eegauthd.service.watching import Hooks, line_for
from tests.support.daemon import ROOT, eventually


def made(age_s=0, **changes):
    return event(Decision(1, None, "a", 0.99), "desk", 0, time.time() - age_s, True) | changes


@pytest.fixture
def link():
    with zmq.Context.instance().socket(zmq.XPUB) as socket:
        socket.linger = 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")

        def connect(kind=Client, **options):
            client = kind(f"tcp://127.0.0.1:{port}", **options)
            assert socket.poll(20_000) and socket.recv()[0] == 1
            return client

        yield connect, lambda e: socket.send_multipart([f"identity/{e['source']}/".encode(), json.dumps(e).encode()])


@pytest.mark.parametrize(
    "changes",
    [
        {"age_s": 2},
        {"age_s": -60},
        {"live": False},
        {"live": "true"},
        {"basis": "handover"},
        {"identity": "b"},
        {"state": "verifying"},
    ],
)
def test_only_a_fresh_live_authentication_counts(changes):
    assert Event.parse(json.dumps(made()).encode()).authenticates("a")
    assert not Event.parse(json.dumps(made(**changes)).encode()).authenticates("a")


@pytest.mark.parametrize("payload", [b"", b"[]", b"\xff", b'{"schema": 1}', json.dumps(made(schema=2)).encode()])
def test_other_messages_are_no_events(payload):
    assert Event.parse(payload) is None


def test_a_slow_client_sees_the_newest_event_and_silence_ends_trust(link):
    connect, send = link
    with connect() as client:
        for seq in range(500):
            send(made(seq=seq, age_s=5))
        send(made(seq=500, valid_for_s=4))
        assert client.wait_for("a", 20) and client.latest().seq == 500
        assert next(e for e in client.events() if e is None) is None
        assert not client.is_authenticated("a")


@pytest.mark.parametrize("events", [[{"sources": 2}], [{"identity": "b"}, {"source": "other"}]])
def test_several_sources_must_be_named(link, events):
    connect, send = link
    with connect() as client, pytest.raises(AmbiguousSource):
        for changes in events:
            send(made(**changes))
        client.wait_for("a", 20)


def test_asyncio(link):
    connect, send = link

    async def story():
        async with connect(AsyncClient, source="desk", accept_handover=True) as client:
            send(made(source="desk2"))
            assert not await client.wait_for("a", 0.2)
            asyncio.get_running_loop().call_soon(send, made(basis="handover", valid_for_s=20))
            assert await client.wait_for("a", 20)
            send(made(identity="b", valid_for_s=20))
            return (await anext(client.events())).identity

    assert asyncio.run(story()) == "b"


def test_names_reach_commands_and_terminals_as_data(tmp_path):
    hostile = made(identity=f"$(touch {tmp_path}/run); \x1b[2J")
    Hooks(f'printf %s "$EEGAUTHD_IDENTITY" > {tmp_path}/seen', None, False, None).update(
        Event.parse(json.dumps(hostile).encode())
    )
    assert eventually(lambda: (tmp_path / "seen").exists() and (tmp_path / "seen").read_text()).endswith(r"; \x1b[2J")
    assert not (tmp_path / "run").exists() and "\x1b" not in line_for(hostile)


@pytest.mark.parametrize("arguments", [["--help"], ["check", "a", "--timeout", "0"]])
def test_check_and_help_import_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "eegauthd", *arguments], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "eegauthd.cli" in imported and not imported & {"numpy", "onnxruntime"}


@pytest.mark.parametrize("unit", ["eegauthd.service", "user/eegauthd.service"])
def test_systemd_units(tmp_path, need, unit):
    import re

    need(shutil.which("systemd-analyze"), "install systemd")
    path = tmp_path / "eegauthd.service"
    path.write_text(re.sub(r"ExecStart=\S+", f"ExecStart={sys.executable}", (ROOT / "systemd" / unit).read_text()))
    verified = subprocess.run(
        ["systemd-analyze", "verify", "--recursive-errors=no", path], capture_output=True, text=True
    )
    assert verified.returncode == 0, verified.stderr
    if "user" not in unit:
        assert subprocess.run(["systemd-analyze", "security", "--offline=true", "--threshold=20", path]).returncode == 0
