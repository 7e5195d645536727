"""The last half minute or so of one stream, from which probes and tracking's templates are cut."""

import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.recognition.probes import Probe, Template, covered_s, steady_electrodes, template_from

KEPT_S = 38.0  # tracking's template and its lag; a model with longer windows gets a shorter template
SLACK_S = 0.1  # Windows do not end exactly on the beat at every rate.


class _Entry(NamedTuple):
    t: float
    vector: np.ndarray  # (n_values,)
    usable: np.ndarray  # (n_channels,) of bool
    disturbed: bool


class Extent(NamedTuple):
    """Which windows a `RecentSignal` holds: the ends of the oldest and the newest, and how many there are."""

    first_s: float
    last_s: float
    windows: int


class Excerpt:
    """Some of the wearer's past signal. Most are never compared with, so the template is made on first use."""

    def __init__(self, end_s: float, signal: "Template | _Stretch") -> None:
        self.end_s, self._signal = end_s, signal

    @property
    def template(self) -> Template:
        if isinstance(self._signal, _Stretch):
            self._signal = self._signal.template()
        return self._signal

    @property
    def probe(self) -> Probe:
        """The mean alone, which costs less."""
        return self._signal.probe if isinstance(self._signal, _Stretch) else self._signal


def _facts(entries: list[_Entry], window_s: float) -> tuple[np.ndarray, float, float]:
    """The usable electrodes, the seconds of signal and the share of disturbed windows."""
    times, _, masks, disturbed = zip(*entries, strict=True)
    usable = masks[0]
    if len(set(map(np.ndarray.tobytes, masks))) > 1:
        usable = steady_electrodes(np.add.reduce(masks) / len(entries))
    return usable, covered_s(times, window_s), sum(disturbed) / len(entries)


def _probe_of(entries: list[_Entry], window_s: float) -> Probe:
    total = entries[0].vector.copy()
    for entry in entries[1:]:
        total += entry.vector
    total /= len(entries)
    return Probe(total, *_facts(entries, window_s))


@dataclass(frozen=True)
class _Stretch:
    """The windows of an excerpt, until its template is made."""

    entries: list[_Entry]
    window_s: float
    n_features: int
    follows: Template

    @cached_property
    def probe(self) -> Probe:
        return _probe_of(self.entries, self.window_s)

    def template(self) -> Template:
        vectors = np.array([entry.vector for entry in self.entries])
        made = template_from(vectors, self.n_features, *_facts(self.entries, self.window_s))
        return replace(made, follows=self.follows)


class RecentSignal:
    """The feature vectors of the windows that were scored lately.

    Times are those at which windows end, in seconds of the stream.
    """

    def __init__(self, window_s: float, n_features: int) -> None:
        self._window_s, self._n_features = window_s, n_features
        self._entries: list[_Entry] = []
        self._ends_s: list[float] = []  # of the entries
        self._probes: dict[float, Probe] = {}  # by their length, until the entries change
        self.newest: tuple[Window, np.ndarray]  # the last window that was added, and its vector

    def add(self, window: Window, vector: np.ndarray) -> None:
        """Append a window's vector (n_values,), and forget what is older than KEPT_S."""
        self._entries.append(_Entry(window.t, vector, window.usable, window.disturbed))
        self._ends_s.append(window.t)
        self.newest = window, vector
        self.keep_last(KEPT_S)

    def copy(self) -> "RecentSignal":
        """One with the same windows, which goes its own way from now on."""
        other = RecentSignal(self._window_s, self._n_features)
        other._entries, other._ends_s = self._entries.copy(), self._ends_s.copy()
        return other

    def drop_newest(self) -> None:
        """Take back the last window, so that no probe or template holds it."""
        self._forget(slice(-1, None))

    def clear(self) -> None:
        """Forget all signal, as after a break in it."""
        self._forget(slice(None))

    def keep_last(self, seconds: float) -> None:
        """Forget all but the newest `seconds`."""
        self._forget(slice(self._first_of(seconds, self.t)))

    @property
    def t(self) -> float:
        """When the newest window ended."""
        return self._ends_s[-1]

    @property
    def extent(self) -> Extent:
        """If a copy that was given the same later windows has the same extent, it has the same probes."""
        return Extent(self._ends_s[0], self.t, len(self._ends_s))

    @property
    def span_s(self) -> float:
        """From the start of the oldest second to the end of the newest."""
        return self.t - self._entries[0].t + 1 if self._entries else 0

    def probe(self, seconds: float) -> Probe:
        """The probe of the last `seconds`, or of as much as there is.

        Whoever asks for the same length gets the same probe, so a model can reuse its work on it.
        """
        if seconds not in self._probes:
            self._probes[seconds] = _probe_of(self._entries[self._first_of(seconds, self.t) :], self._window_s)
        return self._probes[seconds]

    def excerpt(self, seconds: float, lag_s: float, least_windows: int, follows: Template) -> Excerpt | None:
        """The `seconds` that ended `lag_s` ago. None if they hold too few usable windows."""
        end = self.t - lag_s - (self._window_s - 1)
        stop = bisect.bisect_right(self._ends_s, end)
        entries = self._entries[self._first_of(seconds, end) : stop]
        if len(entries) < least_windows:
            return None
        return Excerpt(end, _Stretch(entries, self._window_s, self._n_features, follows))

    def _forget(self, span: slice) -> None:
        del self._entries[span], self._ends_s[span]
        self._probes.clear()

    def _first_of(self, seconds: float, end: float) -> int:
        """The index of the first window whose last second lies within the `seconds` up to `end`."""
        return bisect.bisect_left(self._ends_s, end - seconds + 1 - SLACK_S)
