from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegauthd.errors import Refusal
from eegauthd.sources.cgx_packets import PacketParser, packet

SAMPLES = np.random.default_rng(0).uniform(-5e5, 5e5, (100, 20))
STREAM = b"".join(packet(k, row) for k, row in enumerate(SAMPLES))


def parse(content, cuts=()):
    parser, edges = PacketParser(), [0, *sorted(cuts), len(content)]
    parts = [parser.feed(content[a:b]) for a, b in pairwise(edges)]
    parts = [part for part in parts if len(part[0])]
    return np.concatenate([counters for counters, _ in parts]), np.hstack([samples for _, samples in parts]).T


def test_the_real_capture(data):
    counters, samples = parse((data / "formats/cgx-quick20-serial.bin").read_bytes(), range(0, 660000, 5000))
    assert len(counters) == 9999 and counters[0] == 8 and set(np.diff(counters) % 128) == {1}
    assert samples[0, :3] == pytest.approx([51629.5, -3052.6, -69442.6], abs=0.06)


@given(st.lists(st.integers(0, len(STREAM)), max_size=30))
def test_chunking_changes_nothing(cuts):
    counters, samples = parse(STREAM, cuts)
    assert counters.tolist() == list(range(99)) and np.allclose(samples, SAMPLES[:99], atol=0.5)


@given(st.integers(0, len(STREAM) - 200), st.integers(0, 60), st.binary(max_size=60))
def test_damage_costs_only_the_packets_that_it_touches(at, removed, inserted):
    counters, samples = parse(STREAM[:at] + inserted + STREAM[at + removed :])
    intact = [np.allclose(row, SAMPLES[k % 100], atol=0.5) for k, row in zip(counters, samples, strict=True)]
    assert sum(intact) >= 96 and intact.count(False) <= 2


@given(st.binary(max_size=3000))
def test_random_bytes_yield_nothing(content):
    assert not len(PacketParser().feed(content.replace(b"\xff\xff\xff", b""))[0])


def test_the_compressed_format_is_refused_by_name():
    with pytest.raises(Refusal, match="compressed"):
        PacketParser().feed((b"\xff\xff\xff" + bytes(range(1, 60))) * 20)
