"""The figures of docs/views.md: python -m tools.lockouts DATA

How often would `lock` shut out an owner, and how soon a stranger? The engine's decisions on whole real sittings drive
the command's own countdown.
"""

import argparse
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import numpy as np

from eegauthd.decision.events import VALID_FOR_S, Decision
from eegauthd.decision.presets import PRESETS, Preset
from eegauthd.lab.evaluation import protocol
from eegauthd.lab.evaluation.sittings import Day, days_of
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Model
from eegauthd.recordings.datasets import find
from eegauthd.views.countdown import Countdown, Phase

GRACES_S = (0, 5, 10, 30)
OWNER_S = 40  # before a stranger takes over
STRANGERS = 3  # for each owner: the people who follow them in the listing


def phases(log: Sequence[Decision], grace_s: float) -> list[tuple[float, Phase]]:
    """Each phase that `lock` would enter, with its time in the signal."""
    countdown, entered = Countdown(grace_s), []
    for decision in log:
        new = countdown.trust(decision.t, VALID_FOR_S) if decision.identity else countdown.distrust(decision.t)
        entered += [(decision.t, phase) for phase in new]
    return entered


@dataclass
class Tally:
    """What happened with one grace."""

    grace_s: float
    worn_s: list[float] = field(default_factory=list)
    armed_after_s: list[float] = field(default_factory=list)  # for the owners for whom it armed
    warnings: int = 0
    lockouts: list[int] = field(default_factory=list)  # for each owner
    swaps: int = 0  # at which it was armed
    locked_after_s: list[float] = field(default_factory=list)  # for the swaps that led to a lock
    armed_by_stranger: int = 0  # swaps after whose lock it armed again

    def add_owner(self, log: Sequence[Decision]) -> None:
        entered = phases(log, self.grace_s)
        self.worn_s.append(log[-1].t)
        self.armed_after_s += [t for t, _ in entered[:1]]
        self.warnings += sum(phase == Phase.WARNING for _, phase in entered)
        self.lockouts.append(sum(phase == Phase.LOCKED for _, phase in entered))

    def add_swap(self, log: Sequence[Decision]) -> None:
        entered = phases(log, self.grace_s)
        before = [phase for t, phase in entered if t <= OWNER_S]
        if not before or not before[-1].is_armed:
            return
        self.swaps += 1
        locks_s = [t for t, phase in entered if t > OWNER_S and phase == Phase.LOCKED]
        if locks_s:
            self.locked_after_s.append(locks_s[0] - OWNER_S)
            self.armed_by_stranger += any(t > locks_s[0] and phase == Phase.ARMED for t, phase in entered)

    def row(self) -> str:
        hours = sum(self.worn_s) / 3600
        median_s, p90_s, longest_s = np.percentile(self.locked_after_s or [np.nan], [50, 90, 100])
        cells = (
            f"{self.grace_s:g} s",
            f"{sum(self.lockouts)} ({sum(self.lockouts) / hours:.1f} an hour)",
            f"{np.count_nonzero(self.lockouts)} of {len(self.lockouts)}",
            f"{len(self.locked_after_s)} of {self.swaps}",
            f"{median_s:.1f} s, {p90_s:.1f} s, {longest_s:.1f} s",
            str(self.armed_by_stranger),
        )
        return f"| {' | '.join(cells)} |"


def measure(model: Model, preset: Preset, days: Sequence[Day]) -> list[Tally]:
    """Each person is enrolled alone. Someone whose enrolment is refused counts as an owner for whom it never arms."""
    tallies = [Tally(grace_s) for grace_s in GRACES_S]
    for number, own in enumerate(days):
        montage = own.montage
        gallery = own.gallery(model)
        following = [*days[number + 1 :], *days[:number]]
        strangers = [day for day in following if day.person != own.person and day.montage == montage][:STRANGERS]
        signals = [own.worn(), *(protocol.joined(own.worn(OWNER_S), day.worn()) for day in strangers)]
        own_log, *swap_logs = (protocol.decisions(gallery, [own.person], montage, one, preset) for one in signals)
        for tally in tallies:
            tally.add_owner(own_log)
            for log in swap_logs:
                tally.add_swap(log)
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds recordings.csv")
    parser.add_argument("--dataset", default="epoc")
    parser.add_argument("--preset", choices=PRESETS, default="balanced")
    options = parser.parse_args()
    entries = [entry for entry in find(options.data) if (entry.dataset, entry.split) == (options.dataset, "test")]
    if not entries:
        raise SystemExit(f"{options.data} lists no test people of {options.dataset}; correct --dataset")
    tallies = measure(load_model(provider="cpu"), PRESETS[options.preset], days_of(entries))
    first = tallies[0]
    print(f"{len(first.worn_s)} owners wore the headset for {sum(first.worn_s) / 60:.0f} minutes.")
    print(f"It armed for {len(first.armed_after_s)}, after a median of {np.median(first.armed_after_s):.1f} s.")
    print(f"It warned them {first.warnings} times.\n")
    print("| Grace | Owner locked out | Owners affected | Strangers locked out | Median, 90%, longest | Armed again |")
    print("|---|---|---|---|---|---|", *(tally.row() for tally in tallies), sep="\n")


if __name__ == "__main__":
    main()
