"""The shipped kind of model: measures of similarity, fused by a small ONNX network into log-likelihood ratios."""

from collections.abc import Sequence
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.features import hum, psd
from eegauthd.features.vector import layout_for
from eegauthd.headsets.electrodes import TEN_TWENTY
from eegauthd.recognition.background_based import BackgroundBased
from eegauthd.recognition.background_file import BackgroundFile
from eegauthd.recognition.evidence import COLUMNS, Comparator, vectors_from_spectra
from eegauthd.recognition.likeness import Likeness
from eegauthd.recognition.model import Comparison, ModelCard, by_electrodes
from eegauthd.recognition.odd_electrodes import odd_electrodes
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.runtime import Session

_PREPARED_ENROLMENTS = 96  # Each takes about a megabyte, and a millisecond to make again.
# Each set of usable electrodes needs a comparator of its own, and over a day they come and go in many combinations.
_MASKS_A_TEMPLATE = 3  # as many as there are probes in one verification
# Many makers sell the plain 10-20 cap, so it always counts as at least this far unseen. In cross-validation that
# nearly halved the strangers who passed, at little cost to owners.
_UNSEEN_ON_A_CAP = 0.5
_LEAST_SAY = 0.01  # With less, the linear rule is not worth its work.
_LONG_PROBE_S = 4.0  # On tracking's shorter ones, the rule was no help.
_FORMAT_WITH_SPECIALISTS, _FORMAT_WITH_TOPOGRAPHY = 4, 5
_EVERYTHING, _TRACKING_ALONE = np.zeros(1), np.ones(1)  # the graph's last input

_ByMask = dict[bytes, Comparator]  # in the order of their last use


def _least_unseen(channels: tuple[str, ...], comparator: Comparator) -> np.ndarray:
    """(1,): how far the electrodes alone show an unseen amplifier, from 0 to 1."""
    if not comparator.same_sites:  # Other electrodes mean another product, however like a known one its signal is.
        return np.ones(1)
    return np.array([_UNSEEN_ON_A_CAP if set(channels) == TEN_TWENTY else 0])


class Fusion(BackgroundBased):
    """Measures the evidence with a `Comparator` for each template, and has the network weigh it."""

    learnt_to_track = hears_hum = True

    def __init__(self, session: Session, card: ModelCard, backgrounds: BackgroundFile) -> None:
        super().__init__(session, card, backgrounds)
        self._has_specialists = card.format >= _FORMAT_WITH_SPECIALISTS
        self._measures = slice(None if card.format >= _FORMAT_WITH_TOPOGRAPHY else COLUMNS["topography"].start)
        self._of_enrolment = lru_cache(maxsize=_PREPARED_ENROLMENTS)(lambda _template: _ByMask())
        # Tracking drops the templates that it has learnt. Their comparators go with them.
        self._of_recent: WeakKeyDictionary[Template, _ByMask] = WeakKeyDictionary()
        self._comparable: WeakKeyDictionary[Template, np.ndarray] = WeakKeyDictionary()

    def describe(self, channels: tuple[str, ...], windows: np.ndarray) -> np.ndarray:
        """(n_windows, n_values): the standard features, then the band covariances."""
        return vectors_from_spectra(layout_for(channels), psd.spectrum(windows))

    def describe_windows(self, channels: tuple[str, ...], windows: Sequence[Window]) -> np.ndarray:
        """(n_windows, n_values): those of `describe`, then the mains hum."""
        return np.concatenate([super().describe_windows(channels, windows), hum.measures(channels, windows)], axis=1)

    def comparable(self, channels: tuple[str, ...], template: Template) -> np.ndarray:
        """Noisy and bridged electrodes are left out, as far as they can be spared."""
        if (mask := self._comparable.get(template)) is None:
            mask = odd_electrodes(layout_for(channels), template).compared(template.usable)
            self._comparable[template] = mask
        return mask

    def compare(
        self, channels: tuple[str, ...], usable: np.ndarray, probes: Sequence[Probe], template: Template
    ) -> Comparison:
        """Answer every `Question` for each probe, in one run of the network."""
        comparator = self._comparator(channels, usable.tobytes(), template)
        evidence = comparator(probes)[:, self._measures]
        least_unseen = _least_unseen(channels, comparator)
        inputs = (evidence, least_unseen, _EVERYTHING) if self._has_specialists else (evidence,)
        same_sitting, other_day, same_head, known_amplifier = self.session(*inputs).T
        unfamiliarity = (1 - np.tanh(known_amplifier)) / 2
        say = self.card.margins.wariness(least_unseen, unfamiliarity, int(usable.sum()))
        if self.card.linear_rule and say.max() > _LEAST_SAY:
            same_sitting = self.card.linear_rule.joined_with(same_sitting, comparator.equalised(probes), say)
        out_of_distribution = unfamiliarity if comparator.same_sites else np.ones(len(probes))
        agreement = np.full(len(probes), comparator.agreement)
        return Comparison(same_sitting, other_day, same_head, out_of_distribution, unfamiliarity, agreement)

    def track(
        self, channels: tuple[str, ...], usable: np.ndarray, probes: Sequence[Probe], template: Template
    ) -> Comparison:
        """Run only the part of the network that answers whether it is the same head.

        On few electrodes, the linear rule may lower that answer. If it could raise it too, more strangers stayed.
        """
        if not self._has_specialists:
            return self.compare(channels, usable, probes, template)
        comparator = self._comparator(channels, usable.tobytes(), template)
        evidence = comparator(probes)[:, self._measures]
        (same_head,) = self.session(evidence, _least_unseen(channels, comparator), _TRACKING_ALONE).T
        is_long = np.array([probe.seconds >= _LONG_PROBE_S for probe in probes])
        say = is_long * by_electrodes(int(usable.sum()), few=1, many=0)
        if self.card.linear_rule and say.any():
            joined = self.card.linear_rule.joined_with(same_head, comparator.equalised(probes), say)
            same_head = np.minimum(same_head, joined)
        unasked = np.full(len(probes), np.nan)
        return Comparison(unasked, unasked, same_head, unasked, unasked, unasked)

    def likeness(self, channels: tuple[str, ...], usable: np.ndarray, template: Template) -> Likeness:
        """It stays valid when the comparator that it came from is forgotten."""
        return self._comparator(channels, usable.tobytes(), template).likeness

    def _comparator(self, channels: tuple[str, ...], key: bytes, template: Template) -> Comparator:
        prepared = self._of_recent.setdefault(template, {}) if template.follows else self._of_enrolment(template)
        known = prepared.pop(key, None)
        comparator = prepared[key] = known or self._prepare(channels, key, template)
        for oldest in list(prepared)[:-_MASKS_A_TEMPLATE]:
            prepared.pop(oldest, None)  # The daemon's learner may be here too, on another thread.
        return comparator

    def _prepare(self, channels: tuple[str, ...], key: bytes, template: Template) -> Comparator:
        return Comparator(template, self._space(channels, template, np.frombuffer(key, bool)))
