import gzip
import resource

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegauthd.headsets.layout import Hints
from eegauthd.recordings.opening import open_recording
from eegauthd.senders.outlets import gui_times
from tests.support import xdf
from tests.support.commands import cli, process
from tests.support.signals import EPOC, simulated

SIGNAL = simulated("a", 10)
EEG = xdf.stream(1, SIGNAL, EPOC.channels, unit="uV")
WHOLE = xdf.content(EEG)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xdf"


def opened(path, *streams, **hints):
    path.write_bytes(xdf.content(*streams))
    return open_recording(path, Hints(**hints))


@pytest.mark.parametrize("tail", [b"", bytes(9000)], ids=["cut", "zeros"])
@pytest.mark.parametrize("beyond", [0, 1, 5, 9, 2000])
def test_a_crash_leaves_the_chunks_that_are_whole(path, beyond, tail):
    path.write_bytes(WHOLE[: WHOLE.index(EEG[11]) + beyond] + tail)
    assert np.allclose(open_recording(path).signal(), SIGNAL[:, :640], atol=1e-3)
    assert ("cut short" in cli("inspect", path).err) == bool(beyond or tail)


@pytest.mark.parametrize(("offset", "damage"), [(0, b"\x07"), (1, b"\xff\xff\xff"), (0, bytes(64)), (12, b"\xff\xff")])
def test_damage_in_the_middle_is_not_taken_for_the_end(path, offset, damage):
    at = WHOLE.index(EEG[11]) + offset
    path.write_bytes(WHOLE[:at] + damage + WHOLE[at + len(damage) :])
    assert cli("inspect", path).refused("damaged")


@given(st.integers(4, 1600), st.binary(min_size=1, max_size=8))
def test_any_damage_opens_or_is_refused(tmp_path_factory, at, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.xdf"
    path.write_bytes(WHOLE[:at] + damage + WHOLE[at + len(damage) :])
    result = cli("inspect", path)
    assert result.status == 0 or result.refused()


def test_an_unrelated_wide_stream_is_passed_over(path):
    video = xdf.stream(2, np.ones((3000, 70)), kind="Video", rate_hz=30)
    assert np.allclose(opened(path, video, EEG).signal(), SIGNAL, atol=1e-3)


def test_a_vague_type_is_taken_when_there_is_no_better_and_any_type_when_it_is_named(path):
    vague, odd = (xdf.stream(n, SIGNAL * n, EPOC.channels, kind=kind) for n, kind in ((2, "Data"), (3, "Brain")))
    assert np.allclose(opened(path, vague, EEG, odd).signal(), SIGNAL, atol=1e-2)
    assert np.allclose(opened(path, vague, odd).signal(), 2 * SIGNAL, atol=1e-2)
    assert np.allclose(opened(path, EEG, odd, stream="stream3").signal(), 3 * SIGNAL, atol=1e-2)
    assert cli("inspect", path, "--stream", "nope").refused("stream1", "stream3")


@pytest.mark.parametrize("epoch", [0, 1.7e9])
@pytest.mark.parametrize("units", [1, 1000])
def test_bursts_are_no_loss_but_a_hole_is_and_a_pause_is_a_break(path, epoch, units):
    numbers = np.r_[:600, 651:1000, 78_000:78_331]
    stamps = (epoch + gui_times(numbers, 128)) * units
    gaps = opened(path, xdf.stream(1, SIGNAL, EPOC.channels, stamps=stamps)).gaps
    assert gaps == {600: pytest.approx(51, abs=12), 949: 128}


def test_samples_that_emotiv_interpolated_are_lost(path):
    flag = (np.arange(1280) // 10 == 30)[None]
    recording = opened(path, xdf.stream(1, np.vstack([flag, SIGNAL]), ["Interpolate", *EPOC.channels]))
    assert [(samples.shape[1], lost) for samples, lost in recording.blocks()] == [(300, 0), (970, 10)]


def test_too_few_labels_are_not_replaced_by_a_profile(path):
    path.write_bytes(xdf.content(xdf.stream(1, SIGNAL[:8], EPOC.channels[:7])))
    assert cli("inspect", path, "--device", "openbci-cyton").refused("8 columns and 7 labels", "--channels")


def test_counts_need_their_size(path):
    counts = np.round(SIGNAL * 10)
    scaled = xdf.stream(1, counts, EPOC.channels, form="int16", unit="microvolts", scaling_factor=0.1)
    assert np.allclose(opened(path, scaled).signal(), SIGNAL, atol=0.051)
    assert np.allclose(
        opened(path, xdf.stream(1, counts, EPOC.channels, form="int32"), unit="0.1uV").signal(), counts / 10
    )
    assert cli("inspect", path).refused("counts", "--unit")


@pytest.mark.parametrize("name", ["a.xdf", "a.xdf.gz", "a.csv"])
def test_full_temporary_space_is_refused_and_shortens_nothing(tmp_path, name):
    table = "\n".join(",".join(map(str, row)) for row in [EPOC.channels, *SIGNAL.T]).encode()
    (tmp_path / name).write_bytes({"a.xdf": WHOLE, "a.xdf.gz": gzip.compress(WHOLE), "a.csv": table}[name])

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    assert process("inspect", tmp_path / name, "--rate", 128, preexec_fn=limit).refused("temporary space", "TMPDIR")
