import json
import signal
import time
from itertools import pairwise

import numpy as np
import pytest

from eegauthd.client import Event
from eegauthd.client.subscription import Delivery
from eegauthd.service.sample_clock import SampleClock
from eegauthd.testing import FakeDaemon
from eegauthd.views.markers import Changes
from tests.support.daemon import SCHEMA, eventually
from tests.support.impersonator import made
from tests.support.signals import EPOC, enrol, joined, simulated


class Recorder:
    """A plain pylsl inlet, as LabRecorder has."""

    def __init__(self, kind):
        import pylsl

        (self.info,) = eventually(lambda: pylsl.resolve_byprop("type", kind, timeout=1))
        self.inlet = pylsl.StreamInlet(self.info, recover=False)
        self.inlet.open_stream(20)
        self.markers = []

    def until(self, **wanted):
        while True:
            sample, stamp = self.inlet.pull_sample(45)
            assert sample, f"wanted {wanted}, saw {self.markers}"
            event = json.loads(sample[0])
            SCHEMA.validate(event)
            self.markers.append((event, stamp))
            if wanted.items() <= event.items():
                return event


@pytest.mark.live
def test_markers_fall_on_the_last_sample_of_their_window(rig):
    """The sender's chunks are nearly half a second long, so events are made up to that long after their windows end."""
    import pylsl

    enrol(rig.state, "a")
    rig.daemon()
    rig.spawn("markers")
    recorder = Recorder("Markers")
    assert (recorder.info.channel_count(), recorder.info.nominal_srate()) == (1, 0)
    assert recorder.until()["state"] == "no_signal", "a recording begins with the present state"
    info = pylsl.StreamInfo("bursts", "EEG", len(EPOC.channels), EPOC.rate_hz, "float32", "bursts")
    info.set_channel_labels(list(EPOC.channels))
    outlet = pylsl.StreamOutlet(info)
    assert outlet.wait_for_consumers(40)
    samples, size = joined(simulated("a", 10), simulated("c", 8)).T.astype(np.float32), 60
    stamps = pylsl.local_clock() + np.arange(len(samples)) / EPOC.rate_hz
    for first in range(0, len(samples) - size, size):
        time.sleep(max(0, stamps[first + size - 1] - pylsl.local_clock()))
        outlet.push_chunk(samples[first : first + size].copy(), stamps[first + size - 1])
    recorder.until(identity="a")
    recorder.until(state="no_signal")
    gists = [(event["state"], event["identity"]) for event, _ in recorder.markers]
    assert all(before != after for before, after in pairwise(gists))
    judged = [(event, stamp) for event, stamp in recorder.markers if event["t"] > 2]
    errors_s = [stamp - stamps[round(event["t"] * EPOC.rate_hz) - 1] for event, stamp in judged]
    print("errors in ms:", np.round(1000 * np.array(errors_s), 1))
    assert len(errors_s) >= 3 and np.abs(errors_s).max() < 0.1


@pytest.mark.live
def test_a_recording_names_nobody_once_the_daemon_or_the_command_has_ended(rig):
    daemon = rig.closing(FakeDaemon(rig.state))
    markers = rig.spawn("markers", "--trust-test-events", "--name", "wearer")
    recorder = Recorder("Markers")
    daemon.arrive("alice")
    assert recorder.info.name() == "wearer" and recorder.until(identity="alice")
    daemon.swap("bob")
    recorder.until(identity="bob")
    daemon.die()
    assert recorder.until(inferred="daemon_silent")["identity"] is None
    daemon.arrive("alice")
    recorder.until(identity="alice")
    markers.terminate()
    assert recorder.until(inferred="markers_ended")["state"] == "no_signal"
    assert np.diff([stamp for _, stamp in recorder.markers]).min() > -0.001


def marking_alice(rig, on_hangup):
    daemon = rig.closing(FakeDaemon(rig.state))
    markers = rig.spawn("markers", "--trust-test-events", preexec_fn=lambda: signal.signal(signal.SIGHUP, on_hangup))
    recorder = Recorder("Markers")
    daemon.arrive("alice")
    recorder.until(identity="alice")
    return daemon, markers, recorder


@pytest.mark.live
def test_a_hangup_closes_the_wearers_stretch(rig):
    _, markers, recorder = marking_alice(rig, signal.SIG_DFL)
    markers.send_signal(signal.SIGHUP)
    assert recorder.until(inferred="markers_ended")["identity"] is None
    assert markers.wait(20) == 128 + signal.SIGHUP


@pytest.mark.live
def test_under_nohup_a_hangup_changes_nothing(rig):
    daemon, markers, recorder = marking_alice(rig, signal.SIG_IGN)
    markers.send_signal(signal.SIGHUP)
    daemon.swap("bob")
    recorder.until(identity="bob")
    assert markers.poll() is None


def heard(changes, at_s, **fields):
    delivery = Delivery(Event.parse(json.dumps(made(**fields)).encode()), at_s)
    return [marker.event["state"] for marker in changes.hear(delivery)]


def test_an_authentication_that_is_not_live_gets_no_marker_and_keeps_no_earlier_one_alive():
    changes = Changes(trust_test_events=False)
    assert heard(changes, 0, live=False) == [] and changes.has_withheld
    assert heard(changes, 1) == ["authenticated"] and heard(changes, 2) == []
    assert heard(changes, 3, live=False) == []
    assert [marker.event["identity"] for marker in changes.expire(4)] == [None]


def test_each_source_has_its_own_changes():
    changes = Changes(trust_test_events=False)
    assert [heard(changes, 0, source=name) for name in "xyxy"] == [["authenticated"]] * 2 + [[]] * 2


@pytest.mark.parametrize("pace", [0.995, 1, 1.005])
def test_the_sample_clock_sees_through_late_deliveries_and_follows_drift(pace):
    clock, rng, errors_s = SampleClock(), np.random.default_rng(0), []
    for t in np.arange(1, 2400) / 4:
        due_s = 500 + t / pace
        arrived_s = due_s + (rng.uniform(0, 0.2) if t % 1 else 0)
        clock.note(t, arrived_s)
        errors_s.append(arrived_s - clock.age_s(t, arrived_s) - due_s)
    assert np.abs(errors_s[4:]).max() < 0.015
    assert clock.age_s(t, arrived_s + 60) is None
    clock.restart()
    clock.note(t + 0.25, arrived_s + 0.75)
    assert clock.age_s(t + 0.25, arrived_s + 0.75) == pytest.approx(0, abs=1e-9), "half a second was lost"
