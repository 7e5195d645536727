"""Everyone's templates for one montage, and the verification scores of probes against them."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from eegauthd.dsp.quality import MIN_USABLE
from eegauthd.features.vector import layout_for
from eegauthd.headsets.electrodes import TEN_TWENTY
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.hum_match import hum_match
from eegauthd.recognition.model import Comparison, Model
from eegauthd.recognition.plausibility import looks_like_eeg
from eegauthd.recognition.probes import Probe, Template, by_mask, pooled
from eegauthd.recognition.shared_flaws import SharedFlaws, margin_on_another_day
from eegauthd.recognition.sketches import Sketches
from eegauthd.recognition.templates import template

# With more people than this, a cheap sketch picks the few whom the model then scores.
SCORE_ALL_UP_TO = 6
SHORTLIST = 4
# Someone whose sketch is this much further from a probe than another's need not be scored. Of 30,000 who scored
# clearly better than another in cross-validation, the furthest was 0.08 behind.
_SKETCH_SLACK = 0.15
# The prior that an owner has put the headset on again since any enrolled sitting. It is set low on purpose: that
# question was learnt from simulated days, so it must not authenticate as readily as the other.
OTHER_DAY_PRIOR = 0.25
# On an unseen amplifier, nobody is verified from fewer electrodes. No margin could be shown to be safe there.
LEAST_UNSEEN_ELECTRODES = 4
# Between the parts of a sitting. On `train` people, twice this found no more second wearers, and doubted more owners.
_OTHER_HUM = 3.0

Scores = dict[str, float]  # log-likelihood ratios by name


def _are_enough(shared: int | np.intp, channels: tuple[str, ...]) -> bool:
    return bool(shared >= max(MIN_USABLE, len(channels) / 2))


def compare(model: Model, channels: tuple[str, ...], probes: Sequence[Probe], against: Template) -> Comparison:
    """Compare probes with one template, each on the electrodes that both can use.

    The result is NaN for a probe that shares too few usable electrodes with the template.
    """
    fields = np.full((len(Comparison._fields), len(probes)), np.nan)
    comparable = model.comparable(channels, against)
    for mask, members in by_mask(probe.usable & comparable for probe in probes).items():
        if _are_enough(mask.count(1), channels):
            alike = [probes[k] for k in members]
            fields[:, members] = model.compare(channels, np.frombuffer(mask, bool), alike, against)
    return Comparison(*fields)


def same_head(model: Model, channels: tuple[str, ...], probe: Probe, against: Template) -> float:
    """Tracking's log-likelihood ratio, without margins. It is minus infinity if too few electrodes can be compared."""
    usable = probe.usable & model.comparable(channels, against)
    if not _are_enough(np.count_nonzero(usable), channels):
        return -math.inf
    score = float(model.track(channels, usable, [probe], against).same_head[0])
    return -math.inf if math.isnan(score) else score


def same_wearer(model: Model, channels: tuple[str, ...], probe: Probe, against: Template) -> float:
    """`same_head` for two parts of one sitting. A changed pattern of mains hum lowers it, and nothing raises it."""
    for_hum = _OTHER_HUM * min(0, hum_match(channels, probe, against)) if model.hears_hum else 0
    return same_head(model, channels, probe, against) + for_hum


def _log_sum(log_ratios: list[np.ndarray]) -> np.ndarray:
    """The logarithm of the ratios' sum, for each probe. NaN adds nothing."""
    return np.logaddexp.reduce(np.where(np.isnan(log_ratios), -np.inf, log_ratios), axis=0)


def _by_name(names: Iterable[str], plain: list[float], lowered: list[float]) -> Scores:
    """One probe's `plain` scores less the best one's margin, for those whose `lowered` score is finite."""
    known = [row for row in zip(plain, lowered, names, strict=True) if math.isfinite(row[1])]
    best, best_lowered, _ = max(known, default=(0, 0, ""))
    return {name: score - (best - best_lowered) for score, _, name in known}


class Gallery:
    """The enrolled people against whom one headset's signal is verified."""

    def __init__(
        self, model: Model, channels: tuple[str, ...], templates: dict[str, list[Template]], handed_over: bool = False
    ) -> None:
        """`templates` has an entry, perhaps empty, for everyone who is enrolled: one template for each sitting.

        A gallery that is `handed_over` holds one wearer, who is tracked without being verified.
        """
        model.check(channels)
        self.model, self.channels, self.handed_over = model, channels, handed_over
        self.anyone_enrolled = bool(templates)
        self.templates = {name: theirs for name, theirs in templates.items() if theirs}
        self._least_margin = model.card.margins.least_on_a_cap if set(channels) == TEN_TWENTY else 0
        self._pooled: dict[str, Template] = {}
        self._flaws: dict[Template, SharedFlaws] = {}
        self.shortlists = len(self.templates) > SCORE_ALL_UP_TO
        self._sketches = Sketches(model, channels, self.templates) if len(self.templates) > 1 else None

    @classmethod
    def of(cls, model: Model, channels: tuple[str, ...], enrolments: Iterable[Enrolment]) -> "Gallery":
        """Derive everyone's templates for these electrodes, which takes tens of milliseconds a sitting."""
        model.check(channels)
        return cls(model, channels, {e.name: templates_of(model, e, channels) for e in enrolments})

    def is_eeg(self, probe: Probe) -> bool:
        """Whether the probe could have come from a head. If not, its scores mean nothing."""
        return looks_like_eeg(layout_for(self.channels), probe)

    def score(self, probes: Sequence[Probe]) -> list[Scores | None]:
        """Everyone's log-likelihood ratio for each probe; None where it does not look like EEG."""
        scores = self.verify(probes, self.templates, with_margin=False)
        return [theirs if self.is_eeg(probe) else None for probe, theirs in zip(probes, scores, strict=True)]

    def verify(self, probes: Sequence[Probe], names: Collection[str], with_margin: bool = True) -> list[Scores]:
        """The scores that decisions rest on: lowered by margins for an unseen amplifier and a flawed signal.

        Someone who shares too few usable electrodes with a probe has no score for it. Without the margins, the further
        demand of LEAST_UNSEEN_ELECTRODES is dropped too.

        Everyone is lowered by the margin of the best match, so that margins never decide who that is.
        """
        if not probes or not names:
            return [{} for _ in probes]
        ratios = np.array([self._ratios(probes, name, with_margin) for name in names])
        return [_by_name(names, *row) for row in ratios.transpose(2, 1, 0).tolist()]

    def candidates(self, probe: Probe) -> list[str]:
        """Everyone, or in a large gallery the people whose best sitting is nearest."""
        return list(self._sketches.nearest(probe, SHORTLIST) if self._sketches and self.shortlists else self.templates)

    def contenders(self, probe: Probe) -> list[str]:
        """Those of the `candidates` who might match best, or tie with the best."""
        return self._not_far_behind(probe, None) if self.shortlists else list(self.templates)

    def rivals(self, probe: Probe, owner: str) -> list[str]:
        """The others who might match the probe better than `owner` does. Mostly there are none.

        After a hand-over, `owner` need not be enrolled.
        """
        return [name for name in self._not_far_behind(probe, owner) if name != owner]

    def closest_sitting(self, name: str, probe: Probe) -> Template:
        """The template of the person's sitting that the probe matches best."""
        sittings = self.templates[name]
        if len(sittings) == 1:
            return sittings[0]
        ratios = [compare(self.model, self.channels, [probe], sitting).same_sitting[0] for sitting in sittings]
        return sittings[int(np.nan_to_num(ratios, nan=-np.inf).argmax())]

    def flaws_of(self, sitting: Template) -> SharedFlaws:
        """Those of an enrolled sitting's template, which is searched only once."""
        if sitting not in self._flaws:
            self._flaws[sitting] = SharedFlaws.of(layout_for(self.channels), sitting)
        return self._flaws[sitting]

    def _not_far_behind(self, probe: Probe, leader: str | None) -> list[str]:
        """The candidates who are about as near as `leader` or nearer. None stands for the nearest of them."""
        if not self._sketches:
            return list(self.templates)
        most = SHORTLIST if self.shortlists else len(self.templates)
        nearest = self._sketches.nearest(probe, most)
        leader = leader or next(iter(nearest))
        # With dead electrodes on either side, the best match can be further behind than the slack.
        whole = {name for name in nearest if all(side.usable.all() for side in (probe, *self.templates[name]))}
        least = nearest[leader] - _SKETCH_SLACK if leader in whole else -math.inf
        return [name for name, cosine in nearest.items() if not (name in whole and cosine < least)]

    def _ratios(self, probes: Sequence[Probe], name: str, with_margin: bool) -> tuple[np.ndarray, np.ndarray]:
        """That the wearer is this person, either in one of their enrolled sittings or on another day.

        Both are (n_probes,): without the margins, and with any. The second is not finite where nobody may be verified.
        """
        sittings = self.templates[name]
        each = [compare(self.model, self.channels, probes, sitting) for sitting in sittings]
        whole, together = sittings[0], each[0]
        if len(sittings) > 1:
            if name not in self._pooled:
                self._pooled[name] = pooled(sittings)
            whole = self._pooled[name]
            together = compare(self.model, self.channels, probes, whole)
        # The sittings share their prior: more of them must not be more chances for a stranger.
        in_each = [comparison.same_sitting + math.log((1 - OTHER_DAY_PRIOR) / len(sittings)) for comparison in each]
        other_day = together.other_day + math.log(OTHER_DAY_PRIOR)
        plain, margins = _log_sum([*in_each, other_day]), self.model.card.margins
        if not with_margin:
            return plain, plain
        unseen = np.fmax.reduce([comparison.out_of_distribution for comparison in (*each, together)])
        unfamiliarity = np.fmax.reduce([comparison.unfamiliarity for comparison in (*each, together)])
        masks = np.array([self.model.comparable(self.channels, theirs) for theirs in (whole, *sittings)])
        counts = (masks[:, None] & np.array([probe.usable for probe in probes])).sum(axis=2)
        in_whole, electrodes = counts[0], counts[1:].max(axis=0)
        wariness = margins.wariness(unseen, unfamiliarity, electrodes)
        flaws = [self.flaws_of(sitting) for sitting in sittings]
        for_noise = margins.share_of_noise_margins(unseen, electrodes)
        # A flaw makes strangers like the sitting that has it, and not like the person's sound ones.
        same_sitting = _log_sum(
            [
                ratio - theirs.margin_in_a_sitting(wariness, for_noise)
                for ratio, theirs in zip(in_each, flaws, strict=True)
            ]
        )
        other_day -= margin_on_another_day(flaws)
        same_sitting -= np.maximum(margins.for_a_sitting(wariness, electrodes), self._least_margin)
        other_day -= np.maximum(margins.for_another_day(unseen, together.agreement, in_whole), self._least_margin)
        for ratio, count in ((same_sitting, electrodes), (other_day, in_whole)):
            ratio -= margins.for_few_electrodes(unseen, count)
            ratio[(unseen >= 1) & (count < LEAST_UNSEEN_ELECTRODES)] = np.nan
        return plain, _log_sum([same_sitting, other_day])


def templates_of(model: Model, enrolment: Enrolment, channels: tuple[str, ...]) -> list[Template]:
    """A template for each sitting that shares enough electrodes with `channels`."""
    return [derived for sitting in enrolment.sittings if (derived := template(model, sitting, channels))]
