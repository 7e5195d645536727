"""The signal that the published methods learn from, and the ways of dividing it."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from eegauthd.dsp.quality import FLAT_UV, fewest_usable
from eegauthd.dsp.resample import HOP_S, RATE_HZ
from eegauthd.dsp.splines import repair
from eegauthd.errors import Refusal
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.headsets.layout import Montage
from eegauthd.recordings.datasets import Entry

log = logging.getLogger(__name__)

LEAST_PEOPLE = 2
_LEAST_S = 10  # of a recording: the longest window of any method
_LEAST_FILTERS = 8  # A processor works on eight numbers at once, so fewer would save nothing.


class Skip(Exception):
    """An experiment lacks its data."""


@dataclass(frozen=True)
class Effort:
    """Each is an upper limit on what a paper did; None follows the paper."""

    folds: int | None = None
    epochs: int | None = None
    seconds: float | None = None  # of each recording
    width: float | None = None  # share of the filters in the wide networks
    person_s: float | None = None  # of all the recordings of a person together
    quick: bool = False  # run a few experiments, within the method's own `QUICK` limits

    def completed_by(self, other: "Effort") -> "Effort":
        """With the limits of `other` wherever this sets none."""
        return Effort(**{f.name: getattr(self, f.name) or getattr(other, f.name) for f in fields(self)})

    def epochs_of(self, published: int) -> int:
        return min(published, self.epochs or published)

    def filters(self, published: int) -> int:
        return max(_LEAST_FILTERS, round(published * (self.width or 1)))

    def seconds_of_each(self, recordings: int) -> float:
        """How much to read of each recording, for a person who has this many."""
        share_s = max(2 * _LEAST_S, self.person_s / recordings) if self.person_s else np.inf
        return min(self.seconds or np.inf, share_s)


QUICK = Effort(quick=True)


@dataclass(frozen=True)
class Run:
    """One recording."""

    identity: str
    state: str
    held_out: bool  # a `test` person
    signal: np.ndarray  # (n_channels, n_times) in microvolts; unfiltered until the study is `prepared`
    rate_hz: float = RATE_HZ

    @property
    def seconds(self) -> float:
        return self.signal.shape[1] / self.rate_hz


@dataclass(frozen=True)
class Windows:
    """Every field but the signal is (n_windows,)."""

    signal: np.ndarray  # (n_windows, n_channels, n_times) in microvolts
    person: np.ndarray
    state: np.ndarray
    place: np.ndarray  # of its start, from 0 to 1 within its run
    run: np.ndarray  # its index in the study

    def __getitem__(self, rows: np.ndarray) -> "Windows":
        return Windows(self.signal[rows], self.person[rows], self.state[rows], self.place[rows], self.run[rows])

    @property
    def labels(self) -> np.ndarray:
        """Each window's person as a number from 0."""
        return np.unique(self.person, return_inverse=True)[1]

    @property
    def people(self) -> int:
        return len(set(self.person))


def recorded_part(montage: Montage, signal: np.ndarray) -> np.ndarray:
    """(n_channels, n_times) without the quarter seconds that are padding or gaps, and with dead electrodes repaired.

    PhysioNet's files end in zeros. The logarithm of such a window's power would swamp any standardisation.
    """
    hop = round(HOP_S * montage.rate_hz)
    hops = signal[:, : signal.shape[1] // hop * hop].reshape(len(signal), -1, hop)
    working = np.nan_to_num(np.ptp(hops, axis=2), posinf=0) >= FLAT_UV
    kept = working.sum(axis=0) >= fewest_usable(len(signal))
    hops, working = hops[:, kept], working[:, kept]
    for k in np.flatnonzero(~working.all(axis=0)):
        hops[:, k] = repair(hops[:, k], montage.channels, working[:, k])
    return hops.reshape(len(signal), hop * hops.shape[1]).astype(np.float32)


@dataclass(frozen=True)
class Study:
    channels: tuple[str, ...]
    runs: list[Run]
    effort: Effort

    @classmethod
    def load(cls, entries: list[Entry], effort: Effort) -> "Study":
        """Where there are several montages, takes the one with most electrodes x people."""
        groups, recordings = defaultdict(list), Counter(entry.identity for entry in entries)
        for entry in entries:
            montage, signal = entry.load()
            wanted = effort.seconds_of_each(recordings[entry.identity]) * montage.rate_hz
            signal = recorded_part(montage, signal[:, : round(min(wanted, signal.shape[1]))])
            run = Run(entry.identity, entry.state, entry.split == "test", signal, montage.rate_hz)
            if run.seconds >= _LEAST_S:
                groups[montage.channels].append(run)
        channels = max(groups, key=lambda worn: len(worn) * len({run.identity for run in groups[worn]}), default=())
        if len({run.identity for run in groups[channels]}) < LEAST_PEOPLE:
            raise Refusal(f"fewer than {LEAST_PEOPLE} people have {_LEAST_S} s on the same montage", "add recordings")
        if len(groups) > 1:
            log.warning("the recordings have %d montages; using the one with %d electrodes", len(groups), len(channels))
        return cls(channels, groups[channels], effort)

    @property
    def states(self) -> list[str]:
        return sorted({run.state for run in self.runs})

    @property
    def people(self) -> list[str]:
        return sorted({run.identity for run in self.runs})

    @property
    def longest_state(self) -> str:
        """The one in which the `train` people gave most signal."""
        runs = [run for run in self.runs if not run.held_out]
        return max(self.states, key=lambda state: sum(run.seconds for run in runs if run.state == state))

    def people_in(self, states: Collection[str]) -> set[str]:
        """Those who were recorded in any of these states."""
        return {run.identity for run in self.runs if run.state in states}

    def known(self) -> "Study":
        """Without the `test` people, on whom nothing is fitted."""
        known = replace(self, runs=[run for run in self.runs if not run.held_out])
        if len(known.people) < LEAST_PEOPLE:
            raise Refusal("the folder has too few `train` people", "mark more as train in its recordings.csv")
        return known

    def known_and_unseen(self, share: float = 0.4) -> "tuple[Study, Study]":
        """The `test` people, or else the last `share` of the people, are the unseen ones."""
        people = self.people
        unseen = {run.identity for run in self.runs if run.held_out} or set(people[-max(2, int(share * len(people))) :])
        if min(len(unseen), len(people) - len(unseen)) < LEAST_PEOPLE:
            raise Skip(f"it needs {LEAST_PEOPLE} people to learn from and {LEAST_PEOPLE} others")
        return self.of_people(set(people) - unseen), self.of_people(unseen)

    def of_people(self, people: Collection[str]) -> "Study":
        return replace(self, runs=[run for run in self.runs if run.identity in people])

    def only(self, states: Collection[str]) -> "Study":
        if len(self.people_in(states)) < LEAST_PEOPLE:
            raise Skip(f"too few people were recorded in the state {' or '.join(states)}")
        return replace(self, runs=[run for run in self.runs if run.state in states])

    def changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Study":
        return replace(self, runs=[replace(run, signal=change(run.signal)) for run in self.runs])

    def require(self, channels: Collection[str]) -> tuple[str, ...]:
        """These electrodes, in the study's order."""
        if missing := [name for name in channels if name not in self.channels]:
            raise Skip(f"the recordings lack {', '.join(missing[:5])}")
        return tuple(name for name in self.channels if name in channels)

    def picked(self, channels: tuple[str, ...]) -> "Study":
        """As a headset with only these electrodes would have recorded it."""
        if channels == self.channels:
            return self
        rows = [self.channels.index(name) for name in channels]
        return replace(self.changed(lambda signal: signal[rows]), channels=channels)

    def prepared(self, preprocessing: Preprocessing) -> "Study":
        """Each recording preprocessed as a whole, as the papers do it."""
        rate_hz = preprocessing.rate_hz
        runs = [replace(run, signal=preprocessing(run.signal, run.seconds), rate_hz=rate_hz) for run in self.runs]
        return replace(self, runs=runs)

    def windows(self, length_s: float, step_s: float | None = None, each: Preprocessing | None = None) -> Windows:
        """Of a `prepared` study; or of a raw one, with `each` window preprocessed by itself as the daemon does it."""
        parts = []
        for index, run in enumerate(self.runs):
            length, step = round(length_s * run.rate_hz), round((step_s or length_s) * run.rate_hz)
            starts = np.arange(0, run.signal.shape[1] - length + 1, step)
            if len(starts):
                cut = np.array([run.signal[:, start : start + length] for start in starts])
                person, state, number = (np.full(len(starts), value) for value in (run.identity, run.state, index))
                parts.append(
                    (each(cut, length_s) if each else cut, person, state, starts / run.signal.shape[1], number)
                )
        return Windows(*map(np.concatenate, zip(*parts, strict=True)))

    def folds(self, windows: Windows, count: int, by_time: bool = False) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows to train and to test on.

        A person's windows are dealt at random, as in the papers; or `by_time`, each recording is cut into stretches.
        """
        rng = np.random.default_rng(0)
        fold = np.zeros(len(windows.person), int)
        groups = windows.run if by_time else windows.person
        for turn, group in enumerate(np.unique(groups)):
            rows = np.flatnonzero(groups == group)
            # A group with fewer windows than folds misses some folds, so each starts at another one.
            fold[rows if by_time else rng.permutation(rows)] = (
                np.arange(len(rows)) * count // len(rows) + turn
            ) % count
        if len(fold) == windows.people:
            raise Skip("nobody has signal for more than one window")
        for k in np.unique(fold)[: self.effort.folds]:
            yield np.flatnonzero(fold != k), np.flatnonzero(fold == k)
