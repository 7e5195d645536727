"""The bench that speed is measured on: wearers sent over LSL to a process, and its events timed."""

import contextlib
import json
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
import pylsl
import zmq

from eegauthd.decision.channel_fingerprints import CHANNEL_FINGERPRINT
from eegauthd.decision.fingerprints import FINGERPRINT
from eegauthd.decision.replay_memory import DAY_OF_CHANNELS, DAY_OF_MIXED, Fingerprints
from eegauthd.dsp.resample import HOP_S
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Montage
from eegauthd.headsets.profiles import profile
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.gathering import FIRST_S, Gatherer
from eegauthd.recordings.opening import open_recording
from eegauthd.sources.simulated import SimulatedPerson
from eegauthd.storage import people
from eegauthd.storage.memories import MemoryFiles
from eegauthd.storage.store import Store

EEGAUTHD = [sys.executable, "-m", "eegauthd"]
_PADDING_S = 2  # Recordings often end in some.


def montage_of(device: str) -> Montage:
    return Montage(in_order(profile(device).channels), profile(device).rate_hz)


def signal_of(name: str, montage: Montage, seconds: float, seed: int | None = None) -> np.ndarray:
    return SimulatedPerson(name, montage.channels, montage.rate_hz, seed).take(int(seconds * montage.rate_hz))


def sitting_of(name: str, montage: Montage, seconds: float = 60) -> Sitting:
    gatherer = Gatherer(montage, seconds)
    gatherer.push(signal_of(name, montage, seconds, 0))
    return gatherer.sitting(name, "")


def enrol(state_dir: Path, name: str, montage: Montage) -> None:
    people.enrol(Store(state_dir), name, [sitting_of(name, montage)], add=False, uid=0)


def simulated_wearer(state_dir: Path, montage: Montage, seconds: float, streams: int = 1) -> list[np.ndarray]:
    """Enrol the person "wearer", and return as many different signals of theirs."""
    enrol(state_dir, "wearer", montage)
    return [signal_of("wearer", montage, seconds) for _ in range(streams)]


def real_wearer(state_dir: Path, files: Sequence[Path], name: str = "wearer") -> np.ndarray:
    """Enrol a person from the start of these recordings, and return the rest of them."""
    recordings = [open_recording(file, None, 0, None) for file in files]
    montage = recordings[0].layout.montage
    rate = round(montage.rate_hz)
    signal = np.hstack([recording.signal()[:, : -_PADDING_S * rate] for recording in recordings])
    gatherer = Gatherer(montage, FIRST_S)
    gatherer.push(signal[:, : round(FIRST_S * rate)])
    people.enrol(Store(state_dir), name, [gatherer.sitting(name, "")], add=False, uid=0)
    return signal[:, round((FIRST_S + _PADDING_S) * rate) :]


def a_day_of_fingerprints() -> Fingerprints:
    """As many random ones as are ever kept."""
    rng, kinds = np.random.default_rng(0), []
    for dtype, count in ((FINGERPRINT, DAY_OF_MIXED), (CHANNEL_FINGERPRINT, DAY_OF_CHANNELS)):
        kinds.append(np.frombuffer(rng.bytes(count * dtype.itemsize), dtype).copy())
        kinds[-1]["at"] = time.time() - np.linspace(24 * 3600, 0, count)
    return Fingerprints(*kinds)


def fill_replay_memory(state_dir: Path, name: str) -> None:
    with Store(state_dir).writing() as vault:
        MemoryFiles(state_dir, vault, name).add_accepted(a_day_of_fingerprints())


def daemon_command(state_dir: Path, streams: int, extra: str = "") -> list[str]:
    config = state_dir / "bench.toml"
    config.write_text(extra + "".join(f'[[sources]]\nname = "s{k}"\nlsl = "s{k}"\n' for k in range(streams)))
    return [*EEGAUTHD, "run", "--config", str(config), "--state-dir", str(state_dir)]


@contextlib.contextmanager
def running(command: Sequence[str]) -> Iterator[psutil.Popen]:
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


def outlet_for(name: str, montage: Montage) -> pylsl.StreamOutlet:
    info = pylsl.StreamInfo(name, "EEG", len(montage.channels), montage.rate_hz, "float32", name)
    info.set_channel_labels(list(montage.channels))
    info.set_channel_types("eeg")
    info.set_channel_units("microvolts")
    return pylsl.StreamOutlet(info, max_buffered=8)


def send(name: str, seconds: int) -> None:
    """One EPOC stream of the person "wearer", for a process of its own."""
    montage = montage_of("emotiv-epoc")
    outlet, signal = outlet_for(name, montage), signal_of("wearer", montage, seconds)
    due = time.monotonic()
    for chunk in np.split(signal, 16 * seconds, axis=1):
        outlet.push_chunk(np.ascontiguousarray(chunk.T, np.float32))
        due += 1 / 16
        time.sleep(max(0, due - time.monotonic()))


class Senders:
    """Streams s0, s1 and so on. Each starts when someone listens, so sample counts agree."""

    def __init__(self, montage: Montage, signals: Sequence[np.ndarray], chunk: int) -> None:
        """Each signal is (n_channels, n_times) in microvolts, and is sent `chunk` samples at a time."""
        self.montage, self.chunk = montage, chunk
        self.pushed_at: dict[str, list[float]] = {f"s{k}": [] for k in range(len(signals))}
        self._signals = [np.ascontiguousarray(signal.T, np.float32) for signal in signals]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        outlets = [outlet_for(name, self.montage) for name in self.pushed_at]
        due = pylsl.local_clock()
        while not self._stop.wait(max(0, due - pylsl.local_clock())):
            for outlet, signal, times in zip(outlets, self._signals, self.pushed_at.values(), strict=True):
                chunk = signal[len(times) * self.chunk :][: self.chunk]
                if len(chunk) and (times or outlet.have_consumers()):
                    times.append(pylsl.local_clock())
                    outlet.push_chunk(chunk, due)
            due += self.chunk / self.montage.rate_hz

    def sent_at(self, event: dict) -> float:
        """When the last sample behind an event left."""
        times = self.pushed_at[event["source"]]
        if "stamp" in event:
            return times[int(np.searchsorted(times, event["stamp"] - 1e-4))]
        return times[min(len(times), round(event["t"] * self.montage.rate_hz / self.chunk)) - 1]

    def close(self) -> None:
        self._stop.set()
        self._thread.join()


@dataclass
class Observation:
    cpu_pct: float = 0
    memory_mib: float = 0
    events: list[dict] = field(default_factory=list)
    delays_ms: list[float] = field(default_factory=list)
    untimed_sources: int = 0  # those that waited their turn, or were always a hop late


def observe(
    process: psutil.Process, endpoint: str, senders: Senders | None, warm_s: float, seconds: float
) -> Observation:
    seen, delays_s = Observation(), defaultdict(list)
    socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
    with socket:
        socket.linger = 0
        socket.subscribe("identity/")
        socket.connect(endpoint)
        deadline = time.monotonic() + 90
        while senders and not all(senders.pushed_at.values()):
            if time.monotonic() > deadline:
                raise SystemExit("the process under test never connected to every stream")
            time.sleep(0.1)
        for counted, span_s in ((False, warm_s), (True, seconds)):
            began, used = time.monotonic(), sum(process.cpu_times()[:2])
            while (left_s := began + span_s - time.monotonic()) > 0:
                if socket.poll(int(1000 * left_s) + 1):
                    now, event = pylsl.local_clock(), json.loads(socket.recv_multipart()[1])
                    seen.events += [event] * counted
                    if counted and senders and event.get("state") != "no_signal" and event.get("t") != 0:
                        delays_s[event["source"]].append(now - senders.sent_at(event))
            seen.cpu_pct = 100 * (sum(process.cpu_times()[:2]) - used) / (time.monotonic() - began)
    for theirs in delays_s.values():
        # A source that waited its turn has missed whole hops, so its events cannot be matched with its samples.
        if min(theirs) < HOP_S:
            seen.delays_ms += [1000 * delay_s for delay_s in theirs]
        else:
            seen.untimed_sources += 1
    seen.memory_mib = process.memory_info().rss / 2**20
    return seen
