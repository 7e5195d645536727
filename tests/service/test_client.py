"""Against a publisher of our own, which can say what no daemon would."""

import asyncio
import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from eegauthd.client import AmbiguousSource, AsyncClient, Client, Event
from eegauthd.client.subscription import Delivery, steady_clock
from eegauthd.service.hooks import Hooks
from eegauthd.service.watching import line_for
from tests.support.daemon import eventually, whole_lines
from tests.support.impersonator import Impersonator, made


@pytest.fixture
def link():
    with contextlib.closing(Impersonator()) as publisher:

        def connect(kind=Client, **options):
            client = kind(publisher.endpoint, **options)
            publisher.wait_for_subscriber()
            return client

        yield connect, publisher.send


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


@pytest.mark.parametrize("changes", [{"time": "0001-01-01T00:00:00"}, {"valid_for_s": float("inf")}])
def test_an_event_whose_expiry_cannot_be_told_is_no_event(changes):
    assert Event.parse(json.dumps(made(**changes)).encode()) is None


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
    Hooks(f'printf "%s\\n" "$EEGAUTHD_IDENTITY" > {tmp_path}/seen', None, False, None).update(
        Delivery(Event.parse(json.dumps(hostile).encode()), steady_clock())
    )
    assert eventually(lambda: whole_lines(tmp_path / "seen")).endswith("; \\x1b[2J\n")
    assert not (tmp_path / "run").exists() and "\x1b" not in line_for(hostile)


@pytest.mark.parametrize("arguments", [["--help"], ["check", "a", "--timeout", "0"]])
def test_check_and_help_import_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "eegauthd", *arguments], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "eegauthd.cli" in imported and not imported & {"numpy", "onnxruntime"}


def test_an_idle_client_gets_the_newest_event_however_many_came(link):
    connect, send = link
    with connect() as client:
        for seq in range(6000):  # ZeroMQ's queues and the kernel's hold far fewer of this size.
            send(made(seq=seq, age_s=5, padding="x" * 4000), wait=True)
        send(made(seq=6000, valid_for_s=30), wait=True)
        eventually(lambda: client._subscription._deliveries[-1].event.seq == 6000)
        assert client.latest().seq == 6000


def test_an_event_expires_even_if_the_wall_clock_stands_still(link, monkeypatch):
    connect, send = link
    with connect() as client:
        now = time.time()
        monkeypatch.setattr(time, "time", lambda: now)
        send(made(valid_for_s=1))
        assert client.wait_for("a", 20)
        eventually(lambda: not client.is_authenticated("a"), 10)


def test_ipv6(need):
    need(Path("/proc/net/if_inet6").exists() and Path("/proc/net/if_inet6").read_text(), "this system has no IPv6")
    with contextlib.closing(Impersonator("[::1]")) as publisher, Client(publisher.endpoint) as client:
        publisher.repeat(made)
        assert client.wait_for("a", 20)


def test_a_client_that_is_dropped_leaves_no_thread():
    thread = Client("ipc:///nonexistent/events.sock")._subscription._thread
    eventually(lambda: not thread.is_alive(), 10)
