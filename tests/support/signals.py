"""Signals and enrolments for tests."""

import edfio
import numpy as np

from eegauthd.decision.presets import PRESETS
from eegauthd.engine import Engine
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Montage
from eegauthd.headsets.profiles import profile
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.gathering import Gatherer
from eegauthd.recordings.opening import open_recording
from eegauthd.sources.simulated import SimulatedPerson
from eegauthd.storage import people
from eegauthd.storage.store import Store


def montage_of(device):
    return Montage(in_order(profile(device).channels), profile(device).rate_hz)


EPOC = montage_of("emotiv-epoc")


def simulated(name, seconds, seed=1, montage=EPOC):
    """(n_channels, n_times) in microvolts. The name picks the person, and the same seed again is a replay."""
    return SimulatedPerson(name, montage.channels, montage.rate_hz, seed).take(round(seconds * montage.rate_hz))


def real(data, file, start_s=0, seconds=None):
    return open_recording(data / "eeg" / file, None, start_s, seconds).signal()


def sitting_of(signal, montage=EPOC):
    gatherer = Gatherer(montage, 120)
    gatherer.push(signal)
    return gatherer.sitting("the test", "2026-01-01T00:00:00.000Z")


def gallery_of(model, montage=EPOC, **signals):
    enrolments = [Enrolment(name, (sitting_of(signal, montage),)) for name, signal in signals.items()]
    return Gallery.of(model, montage.channels, enrolments)


def decisions(gallery, signal, montage=EPOC, preset="balanced"):
    return Engine(montage, gallery, PRESETS[preset]).push(signal)


def enrol(state_dir, name, signal=None, montage=EPOC):
    signal = simulated(name, 40, 0, montage) if signal is None else signal
    people.enrol(Store(state_dir), name, [sitting_of(signal, montage)], add=False, uid=0)


def write_edf(path, signal, montage=EPOC, unit="uV"):
    signals = [
        edfio.EdfSignal(row, montage.rate_hz, label=label, physical_dimension=unit)
        for row, label in zip(signal, montage.channels, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def joined(*signals):
    """Without a step between them."""
    result = signals[0]
    for signal in signals[1:]:
        result = np.hstack([result, signal - signal[:, :1] + result[:, -1:]])
    return result
