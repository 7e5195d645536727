"""Enrol the person in one recording, and annotate where they are recognised in another. No daemon is needed.

python examples/embed_with_mne.py alice first.edf later.edf
"""

import argparse
import itertools

import mne

from eegauthd import Authenticator

MICROVOLTS_IN_A_VOLT = 1e6


def annotate(name: str, first: mne.io.BaseRaw, later: mne.io.BaseRaw) -> mne.Annotations:
    """One annotation for each stretch of `later` in which `name` is trusted. Both must come from one headset."""
    if first.info["sfreq"] != later.info["sfreq"]:
        raise ValueError("the two recordings have different sampling rates")
    authenticator = Authenticator(first.ch_names, first.info["sfreq"])
    for warning in authenticator.enroll(name, first.get_data() * MICROVOLTS_IN_A_VOLT):
        print("warning:", warning)
    events = authenticator.push(later.get_data(picks=first.ch_names) * MICROVOLTS_IN_A_VOLT)
    annotations = mne.Annotations([], [], [])
    for identity, stretch in itertools.groupby(events, lambda event: event.identity):
        times_s = [event.t for event in stretch]
        if identity:
            annotations.append(times_s[0], times_s[-1] - times_s[0], identity)
    return annotations


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("files", metavar="FILE", nargs=2)
    options = parser.parse_args()
    first, later = (mne.io.read_raw(file, verbose="error") for file in options.files)
    later.set_annotations(annotate(options.name, first, later))
    for found in later.annotations:
        print(f"{found['description']} from {found['onset']:g} s to {found['onset'] + found['duration']:g} s")
