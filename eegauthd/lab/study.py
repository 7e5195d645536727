"""The signal that the published methods learn from, and the ways of dividing it."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.resample import HOP, RATE_HZ
from eegauthd.errors import Refusal
from eegauthd.lab.datasets import Entry

log = logging.getLogger(__name__)

LEAST_PEOPLE = 2
_LEAST_S = 10


class Skip(Exception):
    """An experiment lacks its data."""


@dataclass(frozen=True)
class Effort:
    """Each is an upper limit on what a paper did; None follows the paper."""

    folds: int | None = None
    epochs: int | None = None
    seconds: float | None = None  # of each recording
    width: float = 1.0  # share of the filters in the wide networks
    quick: bool = False

    def epochs_of(self, published: int) -> int:
        return min(published, self.epochs or published)

    def filters(self, published: int) -> int:
        return max(4, round(published * self.width))


QUICK = Effort(folds=1, epochs=12, seconds=40, width=0.25, quick=True)


@dataclass(frozen=True)
class Run:
    identity: str
    state: str
    held_out: bool  # a `test` person
    signal: np.ndarray  # from the daemon's front end


@dataclass(frozen=True)
class Windows:
    signal: np.ndarray  # windows x channels x samples
    person: np.ndarray
    state: np.ndarray
    place: np.ndarray  # from 0 to 1 within its run
    run: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Windows":
        return Windows(self.signal[rows], self.person[rows], self.state[rows], self.place[rows], self.run[rows])

    @property
    def labels(self) -> np.ndarray:
        return np.unique(self.person, return_inverse=True)[1]

    @property
    def people(self) -> int:
        return len(set(self.person))


@dataclass(frozen=True)
class Study:
    channels: tuple[str, ...]
    runs: list[Run]
    effort: Effort

    @classmethod
    def load(cls, entries: list[Entry], effort: Effort) -> "Study":
        """Where there are several montages, takes the one with most electrodes x people."""
        groups = defaultdict(list)
        for entry in entries:
            montage, signal = entry.load()
            signal = signal[:, : int((effort.seconds + 1) * montage.rate_hz)] if effort.seconds else signal
            if signal.shape[1] >= (_LEAST_S + 1) * montage.rate_hz:
                hops = [window.signal[:, -HOP:].copy() for window in Frontend(montage).push(signal)[4:]]
                groups[montage.channels].append(
                    Run(entry.identity, entry.state, entry.split == "test", np.hstack(hops))
                )
        channels = max(groups, key=lambda worn: len(worn) * len({run.identity for run in groups[worn]}), default=())
        if len({run.identity for run in groups[channels]}) < LEAST_PEOPLE:
            raise Refusal(f"fewer than {LEAST_PEOPLE} people have {_LEAST_S} s on the same montage", "add recordings")
        if len(groups) > 1:
            log.warning("the recordings have %d montages; using the one with %d electrodes", len(groups), len(channels))
        return cls(channels, groups[channels], effort)

    @property
    def states(self) -> list[str]:
        return sorted({run.state for run in self.runs})

    def known(self) -> "Study":
        """Without the `test` people, on whom nothing is fitted."""
        runs = [run for run in self.runs if not run.held_out]
        if len({run.identity for run in runs}) < LEAST_PEOPLE:
            raise Refusal("the folder has too few `train` people", "mark more as train in its recordings.csv")
        return replace(self, runs=runs)

    def known_and_unseen(self, share: float = 0.4) -> "tuple[Study, Study]":
        """The `test` people, or else the last of the people, are the unseen ones."""
        people = sorted({run.identity for run in self.runs})
        unseen = {run.identity for run in self.runs if run.held_out} or set(people[-max(2, int(share * len(people))) :])
        if min(len(unseen), len(people) - len(unseen)) < LEAST_PEOPLE:
            raise Skip(f"it needs {LEAST_PEOPLE} people to learn from and {LEAST_PEOPLE} others")
        known, others = ([run for run in self.runs if (run.identity in unseen) == side] for side in (False, True))
        return replace(self, runs=known), replace(self, runs=others)

    def only(self, states: Collection[str]) -> "Study":
        runs = [run for run in self.runs if run.state in states]
        if len({run.identity for run in runs}) < LEAST_PEOPLE:
            raise Skip(f"too few people were recorded in the state {' or '.join(states)}")
        return replace(self, runs=runs)

    def changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Study":
        return replace(self, runs=[replace(run, signal=change(run.signal)) for run in self.runs])

    def require(self, channels: Collection[str]) -> tuple[str, ...]:
        if missing := [name for name in channels if name not in self.channels]:
            raise Skip(f"the recordings lack {', '.join(missing[:5])}")
        return tuple(name for name in self.channels if name in channels)

    def windows(self, length_s: float, step_s: float | None = None) -> Windows:
        length, step = round(length_s * RATE_HZ), round((step_s or length_s) * RATE_HZ)
        rows = [
            (run.signal[:, start : start + length], run.identity, run.state, start / run.signal.shape[1], k)
            for k, run in enumerate(self.runs)
            for start in range(0, run.signal.shape[1] - length + 1, step)
        ]
        return Windows(*map(np.array, zip(*rows, strict=True)))

    def folds(self, windows: Windows, count: int, by_time: bool = False) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows to train and to test on. A person's windows are dealt at random, as in the papers, or in stretches."""
        rng = np.random.default_rng(0)
        fold = np.zeros(len(windows.person), int)
        for person in np.unique(windows.person):
            theirs = np.flatnonzero(windows.person == person)
            fold[theirs if by_time else rng.permutation(theirs)] = np.arange(len(theirs)) * count // len(theirs)
        for k in np.unique(fold)[: self.effort.folds]:
            yield np.flatnonzero(fold != k), np.flatnonzero(fold == k)
