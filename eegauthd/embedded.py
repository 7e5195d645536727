"""The engine for a program that has its own samples and wants no daemon: `eegauthd.Authenticator`."""

import contextlib
import numbers
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eegauthd.config import Config
from eegauthd.decision.events import Decision, event, iso_time
from eegauthd.decision.presets import PRESETS
from eegauthd.engine import Engine
from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import MAX_RATE_HZ, MIN_RATE_HZ, Hints, Layout, resolve
from eegauthd.headsets.units import check_amplitude
from eegauthd.recognition import gathering, guide
from eegauthd.recognition.enrolment import Enrolment, Sitting, valid_name
from eegauthd.recognition.gallery import Gallery, templates_of
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.probes import Template
from eegauthd.recordings.recording import BLOCK_S
from eegauthd.service.remote import ask, daemon_runs
from eegauthd.storage import people
from eegauthd.storage.store import Store, Version
from eegauthd.storage.template_files import TemplateFiles

_SIGNAL = "the signal"
_UNIT_CHECK_S = 0.75  # as for a live source: enough to tell the unit, and less than the first window
_GIVE_MICROVOLTS = "give microvolts: multiply volts, as MNE holds them, by 1e6"
_REAL_KINDS = "fiu"


@dataclass(frozen=True, slots=True)
class Judgement:
    """An event of the embedded engine. The fields mean what they do in the daemon's events."""

    t: float  # seconds of samples pushed, up to the end of the window
    state: str
    identity: str | None
    reason: str | None
    confidence: float
    quality: dict[str, object]


class Authenticator:
    """Enrols people and judges samples, with the same decisions as `eegauthd analyze`.

        authenticator = Authenticator(["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"], 250)
        authenticator.enroll("alice", a_minute_of_samples)
        for event in authenticator.push(new_samples):
            print(event.t, event.state, event.identity, event.reason)

    Samples are (n_channels, n_times) in microvolts, unfiltered, with NaN for what is missing. Bad input raises
    `ValueError`. There is no clock and no replay check, so the caller answers for the samples being fresh and live.
    Use it from one thread.
    """

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        *,
        state_dir: Path | str | None = None,
        preset: str = "balanced",
        model: Path | str | None = None,
        device: Path | str | None = None,
    ) -> None:
        """`channels` labels every row of the samples. Rows that are no 10-10 electrode are ignored, as in a file.

        With `state_dir`, it starts from the enrolments of that folder and saves new ones there. Without, it writes
        nothing. `preset`, `model` and `device` are as on the command line.
        """
        with _as_value_error():
            labels = _labels(channels)
            self._rows = len(labels)
            self._layout = _layout(labels, rate_hz, None if device is None else str(device))
            config = Config.parse({"preset": preset, "model": model}, "Authenticator")
            self._model = load_model(config.model, config.provider)
            self._preset = PRESETS[config.preset]
            self._state_dir = None if state_dir is None else Path(state_dir)
            self._in_memory: dict[str, Enrolment] = {}
            self._model.check(self.channels)
            self._templates: dict[str, list[Template]] = {}
            self._versions: dict[str, Version] = {}  # of the files that those came from
            self._engine = Engine(self._layout.montage, self._everyone(), self._preset)
        self._lost = 0  # before the next sample
        self._unchecked: list[np.ndarray] | None = []  # None once the unit has been found plausible

    @property
    def channels(self) -> tuple[str, ...]:
        """The electrodes that it judges, in standard order."""
        return self._layout.montage.channels

    def enroll(self, name: str, samples: ArrayLike, *, add: bool = False) -> list[str]:
        """Enrol `name` from up to 120 s of clean signal in `samples`, and return any warnings about it.

        This replaces their earlier enrolment, unless `add` keeps that as other sittings. Whoever is trusted at this
        moment must be verified again.
        """
        with _as_value_error():
            if not isinstance(name, str):
                raise Refusal(f"{name!r:.60} cannot be a name", "give a string")
            name = valid_name(name)
            if self._store:
                people.check_enrollable(self._store, name, add)
            elif add and name not in self._in_memory:
                raise Refusal(f"nobody named {name} is enrolled", "leave out `add` the first time")
            sitting = self._gather(self._array(samples))
            warnings = guide.review(name, sitting, self._everyone(), _SIGNAL, add=add)
            if add:
                warnings += (self._store.load(name) if self._store else self._in_memory[name]).displacing([sitting])
            self._keep(name, sitting, add)
            self._engine.use(self._everyone())
            if self._store and daemon_runs(self._store.state_dir):
                ask(self._store.state_dir, "refresh")
        return warnings

    def push(self, samples: ArrayLike, *, lost: int = 0) -> list[Judgement]:
        """The events that are now due: four for each second of signal, however the samples are cut into pieces.

        `lost` samples went missing just before these. A second or more of those ends trust.
        """
        with _as_value_error():
            if not (isinstance(lost, numbers.Integral) and lost >= 0):
                raise Refusal(f"lost cannot be {lost!r:.60}", "give a whole number of samples, 0 or more")
            decisions: list[Decision] = []
            array = self._array(samples)
            self._lost += int(lost)
            for block in self._blocks(array):
                self._check_pushed_unit(block)
                decisions += self._engine.push(block, self._lost)
                self._lost = 0
        return [_judgement(decision) for decision in decisions]

    def reset(self) -> None:
        """Begin a new stream: nobody is trusted, and `t` starts from 0. A state folder is read again."""
        self._begin_again()  # Trust must end even if the folder cannot be read.
        with _as_value_error():
            self._engine.use(self._everyone())

    @property
    def _store(self) -> Store | None:
        """A new one each time, since a store keeps the key that it first read."""
        return None if self._state_dir is None else Store(self._state_dir)

    def _begin_again(self) -> None:
        self._engine = Engine(self._layout.montage, self._engine.enrolled, self._preset)
        self._lost = 0
        self._unchecked = []

    def _everyone(self) -> Gallery:
        """Those who are enrolled now. Other programs may have changed a state folder."""
        if store := self._store:
            self._templates = dict(store.each(partial(self._stored_templates, store)))
        return Gallery(self._model, self.channels, dict(sorted(self._templates.items())))

    def _stored_templates(self, store: Store, name: str) -> list[Template]:
        try:
            version = store.version(name)
        except OSError as error:
            raise Refusal(f"cannot read {store.path(name)}: {brief(error)}", "check its rights") from error
        if name not in self._templates or self._versions.get(name) != version:
            self._templates[name] = TemplateFiles(store, self._model, writes=False).templates(name, self.channels)
            self._versions[name] = version
        return self._templates[name]

    def _array(self, samples: ArrayLike) -> np.ndarray:
        """(n_rows, n_times), as the caller laid it out."""
        wanted = f"give an array of {self._rows} channels x samples"
        try:
            array = np.asanyarray(samples)
        except (ValueError, TypeError) as error:
            raise Refusal("the samples are no rectangular array", wanted) from error
        if array.dtype.kind not in _REAL_KINDS:
            raise Refusal(f"the samples are {type(samples).__name__} of {array.dtype}, not real numbers", wanted)
        if array.ndim != 2 or len(array) != self._rows:
            is_transposed = array.ndim == 2 and array.shape[1] == self._rows
            raise Refusal(
                f"the samples have the shape {array.shape}", f"{wanted}, with .T" if is_transposed else wanted
            )
        return np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)

    def _blocks(self, array: np.ndarray) -> Iterator[np.ndarray]:
        """(n_channels, n_times) in the montage's order. They are as long as a file's, so an enrolment ends alike."""
        size = BLOCK_S * round(self._layout.montage.rate_hz)
        for first in range(0, array.shape[1], size):
            yield self._layout.select(array[:, first : first + size])

    def _check_pushed_unit(self, block: np.ndarray) -> None:
        if self._unchecked is None:
            return
        self._unchecked.append(block)
        if sum(part.shape[1] for part in self._unchecked) < _UNIT_CHECK_S * self._layout.montage.rate_hz:
            return
        try:
            self._unchecked = None if _is_in_microvolts(np.hstack(self._unchecked), self._layout) else []
        except Refusal:
            self._begin_again()  # so that the corrected signal does not follow the wrong one through the filters
            raise

    def _gather(self, array: np.ndarray) -> Sitting:
        gatherer = gathering.Gatherer(self._layout.montage, gathering.MAX_CLEAN_S)
        unit_checked = False
        for block in self._blocks(array):
            unit_checked = unit_checked or _is_in_microvolts(block, self._layout)
            gatherer.push(block)
            if gatherer.done:
                break
        return gatherer.sitting(_SIGNAL, iso_time(time.time()))

    def _keep(self, name: str, sitting: Sitting, add: bool) -> None:
        if self._store:
            people.enrol(self._store, name, [sitting], add, os.getuid())
            return
        earlier = self._in_memory[name] if add else Enrolment(name, ())
        self._in_memory[name] = earlier.with_sittings([sitting])
        self._templates[name] = templates_of(self._model, self._in_memory[name], self.channels)


@contextlib.contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise ValueError(str(refusal)) from None


def _labels(channels: Sequence[str]) -> list[str]:
    # A string would be read letter by letter, and a set has no order.
    labels = list(channels) if np.iterable(channels) and not isinstance(channels, str | set | frozenset) else []
    if not labels or not all(isinstance(label, str) for label in labels):
        raise Refusal(f"channels cannot be {channels!r:.60}", 'list a label for each row, as in ["Fz", "C3", ...]')
    return [str(label) for label in labels]


def _layout(labels: list[str], rate_hz: float, device: str | None) -> Layout:
    """The remedies of `resolve` name options of the command line, so they are replaced."""
    if not (isinstance(rate_hz, numbers.Real) and MIN_RATE_HZ <= float(rate_hz) <= MAX_RATE_HZ):
        raise Refusal(f"rate_hz cannot be {rate_hz!r:.60}", f"give raw EEG at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    hints = Hints(device)
    hints.check()
    try:
        return resolve("`channels`", labels, float(rate_hz), hints)
    except Refusal as refusal:
        raise Refusal(refusal.cause, 'give each row its own 10-10 name, such as "Fz", or "-" to skip it') from refusal


def _is_in_microvolts(block: np.ndarray, layout: Layout) -> bool:
    """False if the signal is too dead to tell. Refuses one that must be in another unit."""
    try:
        return check_amplitude(_SIGNAL, block, layout.montage.rate_hz)
    except Refusal as refusal:
        raise Refusal(refusal.cause, _GIVE_MICROVOLTS) from refusal


def _judgement(decision: Decision) -> Judgement:
    fields = event(decision, source="", seq=0, unix_s=0, live=False)
    return Judgement(**{name: fields[name] for name in Judgement.__dataclass_fields__})
