"""Fuzz the parsers that we wrote, guided by coverage. It needs `pip install atheris`.

python -m tools.fuzz FOLDER [TARGET...] [--seconds S]

Each target runs in a process of its own, under a cap on memory and time. A parser may refuse its input, and nothing
else. An input that makes one crash, hang or swell is left in FOLDER; make it a test.
"""

import argparse
import contextlib
import io
import json
import logging
import resource
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import atheris
import edfio
import numpy as np

with contextlib.redirect_stderr(io.StringIO()), atheris.instrument_imports(include=["eegauthd"]):
    from eegauthd.client.event import Event
    from eegauthd.decision.replay_memory import Fingerprints
    from eegauthd.errors import Refusal
    from eegauthd.headsets.layout import Montage
    from eegauthd.recognition.enrolment import Enrolment, Sitting, valid_name
    from eegauthd.recordings import tables as _imported_to_be_instrumented  # noqa: F401
    from eegauthd.recordings.opening import open_recording
    from eegauthd.service.control import read_request
    from eegauthd.service.requests import Request
    from eegauthd.service.watching import line_for
    from eegauthd.sources.cgx_packets import PacketParser, packet
    from eegauthd.sources.liblsl import LostError, pylsl
    from eegauthd.sources.lsl_socket import SocketInlet
    from eegauthd.storage import keys, people
    from eegauthd.storage.memories import MemoryFiles, memory_paths
    from eegauthd.storage.store import Store

_RESIDENT_MB, _ADDRESS_SPACE_MB, _SECONDS_AN_INPUT, _MAX_BYTES = 1024, 4096, 10, 16_384
_MONTAGE = Montage(("F3", "F4", "O1", "O2"), 128)

# A target makes what it needs in a scratch folder. It gives inputs to start from, and the function to fuzz.
Target = tuple[list[bytes], Callable[[bytes], object]]


def _noise(seconds: float) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 20, (4, round(128 * seconds)))


def _enrolment() -> Enrolment:
    return Enrolment("a", (Sitting(_MONTAGE, _noise(0.25), np.ones((4, 1), bool), "2026-01-01T00:00:00.000Z", 1),))


def cgx(_: Path) -> Target:
    def feed(data: bytes) -> None:
        parser, step = PacketParser(), 1 + (data[0] if data else 0)
        for start in range(0, len(data), step):
            counters, samples = parser.feed(data[start : start + step])
            assert len(counters) == samples.shape[1] and np.isfinite(samples).all()

    return [b"".join(packet(k, np.full(channels, k)) for k in range(12)) for channels in (4, 20)], feed


def lsl(_: Path) -> Target:
    """The samples of a stream that has been subscribed to."""
    info = pylsl.StreamInfo("fuzzed", "EEG", 4, 128, "float32", "fuzzed")

    def feed(data: bytes) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs, contextlib.suppress(LostError):
            ours.setblocking(False)
            inlet, step = SocketInlet(ours, info, 128), 1 + (data[-1] if data else 0)
            for start in range(0, len(data), step):
                theirs.sendall(data[start : start + step])
                values, stamps = inlet.pull(128, 0)
                assert values.shape == (len(stamps), 4)

    return [(struct.pack("<Bd4f", 2, 10, 1, 2, 3, 4) + struct.pack("<B4f", 1, 5, 6, 7, 8)) * 8], feed


def edf(folder: Path) -> Target:
    path = folder / "recording.edf"

    def read(data: bytes) -> None:
        path.write_bytes(data)
        list(open_recording(path).blocks())

    signals = [
        edfio.EdfSignal(row, 128, label=name, physical_dimension="uV")
        for row, name in zip(_noise(2), _MONTAGE.channels, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.5, 0, "BAD boundary")]).write(path)
    return [path.read_bytes()], read


def tables(folder: Path) -> Target:
    def read(data: bytes) -> None:
        (folder / "table.csv").write_bytes(data)
        list(open_recording(folder / "table.csv").blocks())

    rows = [",".join(f"{value:.3f}" for value in (k / 128, *row)) for k, row in enumerate(_noise(0.2).T)]
    plain = "\n".join(["time,F3,F4,O1,O2", *rows, ""])
    openbci = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 250 Hz\n" + plain
    emotiv = "title:a, sampling rate:eeg_128\n" + plain.replace(",F", ",EEG.F").replace(",O", ",EEG.O")
    european = plain.replace(",", ";").replace(".", ",")
    return [text.encode() for text in (plain, openbci, emotiv, european)] + [plain.encode("utf-16")], read


def requests(_: Path) -> Target:
    def read(data: bytes) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            theirs.sendall(data)
            theirs.shutdown(socket.SHUT_WR)
            valid_name(Request.parse(read_request(ours), "the request").name)

    return [
        b'{"command": "enroll", "name": "\\u00e9", "source": "desk", "seconds": 2e1, "x": [{"\\ud800": null}]}\n'
    ], read


def events(_: Path) -> Target:
    def read(data: bytes) -> None:
        if event := Event.parse(data):
            event.authenticates("a")
            line_for(event.raw)

    fields = {"schema": 1, "source": "desk", "seq": 1, "time": "2026-01-01T00:00:00.000Z", "state": "authenticated"}
    fields |= {"identity": "a", "confidence": 0.9, "reason": None, "valid_for_s": 1.5, "live": True}
    return [json.dumps(fields).encode(), json.dumps(fields | {"time": "0001-01-01T00:00:00"}).encode()], read


def sealed(folder: Path) -> Target:
    store = Store(folder)
    with store.writing() as vault:
        store.save(_enrolment(), vault)
    genuine = store.path("a").read_bytes()

    def read(data: bytes) -> None:
        store.path("a").write_bytes(data)
        store.load("a")
        assert data == genuine, "a changed file was trusted"

    return [genuine], read


def enrolments(folder: Path) -> Target:
    """What lies under the seal, as a plain file is read before it is migrated."""
    store = Store(folder)
    store.folder.mkdir()

    def read(data: bytes) -> None:
        store.path("a").write_bytes(data)
        people.summary(store.load("a"))

    return [_enrolment().to_bytes()], read


def memories(folder: Path) -> Target:
    with Store(folder).writing() as vault:
        files, genuine = MemoryFiles(folder, vault, "a"), Fingerprints.of(_MONTAGE, _noise(4))
    for _ in range(2):
        files.add_accepted(genuine)
    paths = memory_paths(folder, "a")
    seeds = [path.read_bytes() for path in paths if path.exists()]

    def read(data: bytes) -> None:
        for path in paths:
            path.write_bytes(data)
        for found, known in zip(Fingerprints.joined(files.read()), genuine, strict=True):
            assert np.isin(found["bits"], known["bits"]).all(), "a changed record was trusted"

    return seeds, read


def certificates(folder: Path) -> Target:
    keys.server_keys(folder)
    paths = folder / "curve/server.key_secret", folder / "curve/clients/a.key"

    def read(data: bytes) -> None:
        for path in paths:
            path.write_bytes(data)
        keys.listed_clients(folder)
        keys.server_keys(folder)

    return [paths[0].read_bytes()], read


TARGETS = {
    make.__name__: make
    for make in (cgx, lsl, edf, tables, requests, events, sealed, enrolments, memories, certificates)
}


def _fuzz(name: str, folder: Path, scratch: Path, seconds: int) -> None:
    """Never returns."""
    resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE_MB << 20,) * 2)
    logging.disable()
    seeds, parse = TARGETS[name](scratch)
    corpus = folder / name
    corpus.mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(seeds):
        (corpus / f"seed-{k}").write_bytes(seed)

    def attempt(data: bytes) -> None:
        with contextlib.suppress(Refusal):
            parse(data)

    limits = {
        "max_total_time": seconds,
        "rss_limit_mb": _RESIDENT_MB,
        "timeout": _SECONDS_AN_INPUT,
        "max_len": _MAX_BYTES,
    }
    options = [f"-{key}={value}" for key, value in limits.items()]
    atheris.Setup([name, str(corpus), f"-artifact_prefix={corpus}-", *options], attempt)
    atheris.Fuzz()


def main() -> int:
    parser = argparse.ArgumentParser("python -m tools.fuzz", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)  # given to the process of one target
    options = parser.parse_args()
    if options.scratch:
        _fuzz(options.targets[0], options.folder, options.scratch, options.seconds)
    findings = 0
    for name in options.targets or TARGETS:
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", "tools.fuzz", options.folder, name, f"--seconds={options.seconds}"]
            done = subprocess.run([*command, "--scratch", scratch], capture_output=True, errors="replace", check=False)
        findings += bool(done.returncode)
        print(
            f"{name}:",
            done.stdout[-1500:] + done.stderr[-300:] if done.returncode else done.stderr.splitlines()[-1],
            flush=True,
        )
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
