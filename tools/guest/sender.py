"""Stands for a headset's LSL software in the guest: a simulated EPOC wearer, at the true pace."""

import time

import pylsl

from eegauthd.headsets.profiles import profile
from eegauthd.sources.lsl_network import confine
from eegauthd.sources.simulated import SimulatedPerson

_CHUNK = 32

confine()
headset = profile("emotiv-epoc")
person = SimulatedPerson("a", headset.channels, headset.rate_hz, seed=None)
info = pylsl.StreamInfo("headset", "EEG", len(headset.channels), headset.rate_hz, "float32", "guest")
info.set_channel_labels(list(headset.channels))
outlet = pylsl.StreamOutlet(info)
due = pylsl.local_clock()
while True:
    due = max(due, pylsl.local_clock() - 1) + _CHUNK / headset.rate_hz
    samples = person.take(_CHUNK).T.tolist()
    time.sleep(max(0, due - pylsl.local_clock()))
    outlet.push_chunk(samples, due)
