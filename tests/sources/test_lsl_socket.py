"""Reading an outlet's socket, with liblsl's own inlet as the oracle."""

import contextlib
import select
import socket
import struct
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from eegauthd.config import SourceConfig
from eegauthd.sources import lsl_network
from eegauthd.sources.feed import connect, open_feed
from eegauthd.sources.liblsl import LostError, pylsl
from eegauthd.sources.lsl_socket import SocketInlet
from tests.support.daemon import Sender, eventually
from tests.support.signals import EPOC, simulated

pytestmark = pytest.mark.live

RATE, COLUMNS = 128, 5
ANSWER = b"LSL/110 200 OK\r\nUID: u\r\nByte-Order: 1234\r\nData-Protocol-Version: 110\r\n\r\n"


def outlet_and_inlet(rig, kind="float32"):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("s", "EEG", COLUMNS, RATE, kind, "id"))
    return outlet, rig.closing(SocketInlet.open(outlet.get_info(), RATE, 4, 20))


def subscribed(outlet, *pulls):
    """An outlet begins to queue for a reader just after it has answered. This waits until it does for them all."""
    heard = set()
    eventually(
        lambda: (
            outlet.push_sample([0] * COLUMNS, 1)
            or heard.update(pull for pull in pulls if len(pull()[1]))
            or len(heard) == len(pulls)
        )
    )
    outlet.push_sample([0] * COLUMNS, 2)
    for pull in pulls:
        eventually(lambda pull=pull: 2 in pull()[1])


def gathered(pull, count):
    parts = []
    eventually(lambda: parts.append(pull()) or sum(len(stamps) for _, stamps in parts) >= count)
    return [np.concatenate(kind) for kind in zip(*parts, strict=True)]


@pytest.mark.parametrize("kind", ["float32", "double64", "int8", "int16", "int32", "int64"])
def test_it_reads_the_same_values_and_timestamps_as_liblsl(rig, kind):
    outlet, ours = outlet_and_inlet(rig, kind)
    theirs = pylsl.StreamInlet(pylsl.resolve_byprop("name", "s", timeout=20)[0])
    pulls = lambda: ours.pull(32, 0.05), lambda: theirs.pull_chunk(0.05, as_numpy=True)
    subscribed(outlet, *pulls)
    x = np.random.default_rng(0).uniform(-120, 120, (300, COLUMNS)).astype(ours.pull(0, 0)[0].dtype)
    outlet.push_chunk(x[:200], 50.0)
    outlet.push_chunk(x[200:290], list(60 + np.arange(90) / 100))
    for k, sample in enumerate(x[290:]):
        outlet.push_sample(sample.tolist(), 70.0 + k)
    (values, stamps), (their_values, their_stamps) = (gathered(pull, len(x)) for pull in pulls)
    assert values.dtype == their_values.dtype and np.array_equal(values, x) and np.array_equal(values, their_values)
    assert np.array_equal(stamps, their_stamps)


def test_the_socket_turns_readable_with_the_last_sample_wanted_and_when_the_sender_closes(rig):
    outlet, inlet = outlet_and_inlet(rig)
    subscribed(outlet, lambda: inlet.pull(1, 0.05))
    inlet.wake_at(32)
    for _ in range(3):
        outlet.push_chunk(np.ones((8, COLUMNS), np.float32))
    assert not select.select([inlet], [], [], 0.3)[0]
    outlet.push_chunk(np.ones((8, COLUMNS), np.float32))
    assert select.select([inlet], [], [], 20)[0] and len(inlet.pull(32, 20)[1]) == 32
    del outlet
    assert select.select([inlet], [], [], 20)[0]
    with pytest.raises(LostError):
        inlet.available()


def sample(value, stamp=None):
    head = b"\1" if stamp is None else struct.pack("<Bd", 2, stamp)
    return head + np.full(COLUMNS, value, "<f4").tobytes()


GREETING = ANSWER + 2 * sample(4, 123456.789)


def opened(rig, greeting, **changed):
    """What opening makes of a sender that answers so, and that sender's end of the link."""
    server, links = rig.closing(socket.create_server(("127.0.0.1", 0))), []

    def answer():
        with contextlib.suppress(OSError):  # Nobody came, or they left early.
            links.append(rig.closing(server.accept()[0]))
            links[0].recv(4096)
            links[0].sendall(greeting)

    sender = threading.Thread(target=answer)
    sender.start()
    facts = {
        "version": 110,
        "nominal_srate": RATE,
        "channel_format": pylsl.cf_float32,
        "channel_count": COLUMNS,
        "hostname": socket.gethostname(),
        "uid": "u",
        "as_xml": f"<v4data_port>{server.getsockname()[1]}</v4data_port>",
    }
    info = SimpleNamespace(**{name: lambda fact=fact: fact for name, fact in (facts | changed).items()})
    inlet = SocketInlet.open(info, RATE, 4, 2)
    server.shutdown(socket.SHUT_RDWR)
    sender.join()
    return inlet, links


@pytest.mark.parametrize(
    ("greeting", "changed"),
    [
        pytest.param(GREETING, {"hostname": "elsewhere"}, id="another host"),
        pytest.param(GREETING, {"version": 100}, id="an old sender"),
        pytest.param(GREETING, {"nominal_srate": 0}, id="no rate"),
        pytest.param(GREETING, {"uid": "v"}, id="another stream on that port"),
        pytest.param(GREETING, {"as_xml": "<v4data_port>99999</v4data_port>"}, id="no such port"),
        pytest.param(GREETING.replace(b"1234", b"4321"), {}, id="big-endian"),
        pytest.param(GREETING.replace(b"Version: 110", b"Version: 120"), {}, id="a newer form"),
        pytest.param(ANSWER + 2 * sample(4, 1.0), {}, id="other test samples"),
        pytest.param(b"\xff" * 9000, {}, id="no text"),
        pytest.param(GREETING[:-3], {}, id="falls silent"),
    ],
)
def test_anything_unusual_is_left_to_liblsl(rig, greeting, changed):
    assert opened(rig, greeting, **changed)[0] is None


def test_a_sender_cannot_put_lines_of_its_own_into_a_request(rig):
    assert opened(rig, GREETING, uid="u\r\nQUIT") == (None, [])


def test_samples_may_be_cut_anywhere_and_nonsense_ends_the_stream(rig):
    inlet, (link,) = opened(rig, GREETING)
    rig.closing(inlet)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in sample(1, 10.0) + sample(2) + sample(3, 20.0):
        link.sendall(bytes([byte]))
        assert select.select([inlet], [], [], 20)[0]
        inlet.available()
    values, stamps = inlet.pull(3, 0)
    assert values[:, -1].tolist() == [1, 2, 3] and stamps.tolist() == [10, 10 + 1 / RATE, 20]
    link.sendall(b"\7" * 99)
    with pytest.raises(LostError):
        inlet.pull(1, 20)


def test_a_flood_is_read_about_a_second_at_a_time(rig):
    inlet, (link,) = opened(rig, GREETING)
    link.sendall(sample(1) * 10 * RATE)
    assert RATE <= len(rig.closing(inlet).pull(10 * RATE, 20)[1]) < 2 * RATE


@pytest.mark.parametrize(
    ("local", "peer", "direct"), [(True, None, True), (False, "127.0.0.2", True), (False, None, False)]
)
def test_a_sender_here_or_elsewhere_gives_the_same_signal(rig, monkeypatch, local, peer, direct):
    monkeypatch.setattr(lsl_network, "_only_peer", peer)
    x = simulated("a", 20)
    rig.sender(EPOC).play(x)
    if not local:
        monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
    connection, blocks = rig.closing(connect(SourceConfig(lsl="test"))), []
    eventually(lambda: blocks.extend(chunk.samples for chunk in connection.read(32, 0.3)) or len(blocks) > 4)
    samples = np.hstack(blocks)
    assert (connection.alarm is not None) == direct and np.allclose(samples, x[:, : samples.shape[1]], atol=1e-3)


def test_a_sender_that_declares_too_low_a_rate_is_read_by_the_true_one(rig):
    rig.closing(Sender(EPOC.channels, 10, true_rate_hz=128)).play(simulated("a", 20))
    with open_feed(SourceConfig(lsl="test", rate_hz=128), patience_s=15) as feed:
        eventually(lambda: feed.connection.available() >= 64)
        while feed.received < 256:
            feed.read()
    assert feed.lost == 0
