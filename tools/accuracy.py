"""The accuracy benchmarks of the model card, and the figures that come from a set of streams."""

import random
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegauthd.decision.trust import Preset
from eegauthd.dsp.resample import HOP_S
from eegauthd.headsets.profiles import profile
from eegauthd.lab.datasets import find
from eegauthd.lab.protocol import Evidence, Subject, evidence, subjects, swapped, verdicts
from eegauthd.recognition.gallery import Gallery

SWAP_AT_S, SETTLE_S = 30, 10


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
        if not self.one_file and not self.states and self.dataset != "epoc":
            # Someone recorded on one day only is enrolled, but has no probe from another.
            counts = {s.name: sum(e.identity == s.name for e in entries) for s in cast}
            cast = [s if counts[s.name] > 1 else replace(s, probes=[]) for s in cast]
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
    "muse": Benchmark("muse"),
    "cyton7-20s": Benchmark("days7", one_file=True, enrol_s=20),
    "ganglion4-20s": Benchmark("days4", one_file=True, enrol_s=20),
    "days7": Benchmark("days7"),
    "days4": Benchmark("days4"),
}


@dataclass(frozen=True)
class Streams:
    """The evidence of each probe minute, and of each owner giving way to a stranger, against a whole cast."""

    names: list[str]
    minutes: list[tuple[str, Evidence]]
    swaps: list[tuple[str, Evidence]]

    @classmethod
    def of(cls, gallery: Gallery, cast: list[Subject]) -> "Streams":
        minutes = [(s.name, evidence(gallery, s.montage, probe)) for s in cast for probe in s.probes]
        probed = [subject for subject in cast if subject.probes]
        swaps = []
        for owner, stranger in zip(probed, [*probed[1:], probed[0]], strict=True):
            signal = swapped(owner.probes[0], stranger.probes[0], int(SWAP_AT_S * owner.montage.rate_hz))
            swaps.append((owner.name, evidence(gallery, owner.montage, signal)))
        return cls([subject.name for subject in cast], minutes, swaps)


def stream_figures(sets: list[Streams], preset: Preset, gallery_size: int) -> dict[str, float]:
    waits, kept, passed, revokes = [], [], [], []
    for streams in sets:
        for first in range(0, len(streams.names), gallery_size):
            names = streams.names[first : first + gallery_size]
            for owner, hops in streams.minutes:
                seen = [verdict.identity for verdict in verdicts(hops, names, preset)]
                if owner in names:
                    waits.append((seen.index(owner) + 1) * HOP_S if owner in seen else len(seen) * HOP_S)
                    kept += [identity == owner for identity in seen[int(SETTLE_S / HOP_S) :]]
                else:
                    passed += [name in seen for name in names]
            for owner, hops in streams.swaps:
                if owner in names:
                    held = [v.identity == owner for v in verdicts(hops, names, preset)[int(SWAP_AT_S / HOP_S) - 1 :]]
                    revokes += [[*held, False].index(False) * HOP_S] if held[0] else []
    return {
        "kept_pct": round(100 * float(np.mean(kept)), 1),
        "wait_s": float(np.median(waits)),
        "revoke_s": float(np.median(revokes)) if revokes else float("nan"),
        "passed": sum(passed),
        "stranger_minutes": len(passed),
    }
