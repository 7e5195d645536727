"""The accuracy benchmarks of the model card, and the figures that come from a set of streams."""

import random
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegauthd.decision.presets import Preset
from eegauthd.headsets.profiles import profile
from eegauthd.lab.datasets import find
from eegauthd.lab.protocol import Subject, decisions, subjects
from eegauthd.lab.sittings import SETTLE_S
from eegauthd.recognition.gallery import Gallery

GALLERY_SIZE = 3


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


@dataclass
class Minutes:
    """What happened in the probe minutes of a cast, enrolled a few at a time."""

    waits_s: list[float] = field(default_factory=list)
    kept: list[bool] = field(default_factory=list)
    passed: list[bool] = field(default_factory=list)

    def add(self, gallery: Gallery, cast: list[Subject], preset: Preset) -> None:
        names = [subject.name for subject in cast]
        for first in range(0, len(names), GALLERY_SIZE):
            enrolled = names[first : first + GALLERY_SIZE]
            for wearer in cast:
                for probe in wearer.probes:
                    log = decisions(gallery, enrolled, wearer.montage, probe, preset)
                    if wearer.name in enrolled:
                        self.waits_s.append(min((d.t for d in log if d.identity == wearer.name), default=log[-1].t))
                        self.kept += [d.identity == wearer.name for d in log if d.t >= SETTLE_S]
                    else:
                        self.passed += [any(d.identity == name for d in log) for name in enrolled]

    def figures(self) -> dict[str, float]:
        return {
            "kept_pct": round(100 * float(np.mean(self.kept)), 1),
            "wait_s": round(float(np.median(self.waits_s)), 1),
            "passed": sum(self.passed),
            "stranger_minutes": len(self.passed),
        }
