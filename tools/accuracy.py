"""The accuracy benchmarks of the model card."""

import random
from dataclasses import dataclass, replace
from pathlib import Path

from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.profiles import profile
from eegauthd.lab.evaluation.protocol import Subject, subjects
from eegauthd.lab.evaluation.sittings import Day
from eegauthd.recordings.datasets import find


@dataclass(frozen=True)
class Benchmark:
    dataset: str
    states: tuple[str, ...] = ()
    device: str = ""
    one_file: bool = False
    enrol_s: float = 60
    dead: int = 0

    def cast(self, data: Path, split: str) -> list[Subject]:
        entries = [e for e in find(data) if (e.dataset, e.split) == (self.dataset, split)]
        if self.states:
            entries = [e for state in self.states for e in entries if e.state == state]
            entries = [e for e in entries if sum(other.person == e.person for other in entries) > 1]
        cast = subjects(entries, self.enrol_s, profile(self.device).channels if self.device else (), self.one_file)
        for subject in cast:
            for probe in subject.probes:
                probe[random.Random(subject.name).sample(range(len(probe)), self.dead)] = 0
        return cast


_TASKS, _SUMS = ("movement", "imagery"), ("rest", "arithmetic")
BENCHMARKS = {
    "epoc": Benchmark("epoc", one_file=True),
    "epoc-2dead": Benchmark("epoc", one_file=True, dead=2),
    "epoc-20s": Benchmark("epoc", one_file=True, enrol_s=20),
    "lab64": Benchmark("mmi", _TASKS),
    "quick30": Benchmark("mmi", _TASKS, "cgx-quick30"),
    "quick20": Benchmark("eegmat", _SUMS),
    "cyton8": Benchmark("eegmat", _SUMS, "openbci-cyton"),
    "rest19": Benchmark("rest19", ("eyes-open", "eyes-closed")),
    "insight": Benchmark("insight"),
    "muse": Benchmark("muse"),
    "cyton7-20s": Benchmark("days7", one_file=True, enrol_s=20),
    "ganglion4-20s": Benchmark("days4", one_file=True, enrol_s=20),
}


def on_a_cytons_sites(day: Day) -> Day:
    """A cap's day on eight of its electrodes, a montage that no training set has."""
    channels = in_order(profile("openbci-cyton").channels)
    signal = day.signal[[day.montage.channels.index(name) for name in channels]]
    return replace(day, montage=replace(day.montage, channels=channels), signal=signal)
