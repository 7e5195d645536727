"""What the daemon is measured against: python -m tools.peers floor|mne STREAM ENDPOINT

Each publishes, four times a second, the LSL timestamp of the last sample that it used.
"""

import json
import sys
import time
from collections.abc import Iterator

import zmq


def floor(name: str) -> Iterator[float]:
    """A relay that computes nothing."""
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
    hop, received = round(inlet.info().nominal_srate() / 4), 0
    while True:
        _, stamps = inlet.pull_chunk(1.0, min_samples=1, as_numpy=True)
        received += len(stamps)
        if received >= hop:
            received %= hop
            yield stamps[-1]


def mne_pipeline(name: str) -> Iterator[float]:
    """What a user would assemble. It waits by polling every 5 ms, as MNE-LSL offers no blocking read."""
    import mne
    from mne_connectivity import spectral_connectivity_epochs
    from mne_lsl.stream import StreamLSL

    mne.set_log_level("error")
    stream = StreamLSL(2, name=name).connect(acquisition_delay=None, timeout=20)
    stream.filter(1, 43)
    bands = {"fmin": (5, 8, 13, 30), "fmax": (8, 13, 30, 43)}
    rate_hz = stream.info["sfreq"]
    while True:
        stream.acquire()
        if stream.n_new_samples < rate_hz / 4:
            time.sleep(0.005)
            continue
        window, stamps = stream.get_data(1)
        mne.time_frequency.psd_array_welch(window, rate_hz, 1, 43, n_fft=int(rate_hz))
        spectral_connectivity_epochs(window[None], None, "plv", sfreq=rate_hz, mode="fourier", faverage=True, **bands)
        yield stamps[-1]


def main() -> None:
    kind, name, endpoint = sys.argv[1:]
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)
    for stamp in {"floor": floor, "mne": mne_pipeline}[kind](name):
        socket.send_multipart([b"identity/peer/", json.dumps({"source": name, "stamp": stamp}).encode()])


if __name__ == "__main__":
    main()
