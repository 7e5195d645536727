"""Episodes: genuine and impostor trials among a few people who wear one headset.

The headset is a random part of a training montage. Its background model has never seen these people, and in more than
half of the episodes has never seen their amplifier either, since that is what a user's headset is to us.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from eegauthd.lab.data import augment
from eegauthd.lab.data.corpus import MIN_WINDOWS, Amplifier, Day, Person
from eegauthd.lab.data.new_day import Habits, new_day
from eegauthd.lab.data.stretches import Headset, Recorded
from eegauthd.lab.data.subjects import SYLLABUS, Subject, Syllabus
from eegauthd.recognition.background import Background, Whitener, covering
from eegauthd.recognition.equalisation import Equalised
from eegauthd.recognition.evidence import Comparator
from eegauthd.recognition.model import Question
from eegauthd.recognition.probes import Probe, Template, pooled


class Setting(Enum):
    """How well the background model knows the amplifier. The values are shares of the episodes."""

    KNOWN = 0.42
    LEFT_OUT = 0.3
    SIMULATED = 0.28


PEOPLE = 5
_GENUINE, _IMPOSTOR = 8, 12  # trials for each template
_MAX_WINDOWS = 440  # of one person in one episode
_MINUTE = 120  # in windows
_OTHER_DAY_SHARE = 0.4
_STRAINED_SHARE = 0.15
_MIN_TEMPLATE_WINDOWS = 6
# For each question, lengths in seconds that are drawn evenly.
_PROBE_S = {
    Question.SAME_SITTING: (1, 2, 2, 3, 3, 4, 5, 5, 8, 10, 15, 30),
    Question.SAME_HEAD: (1, 2, 2, 2, 3, 3, 4, 5, 6, 8, 10, 15),
    Question.OTHER_DAY: (2, 3, 5, 8, 10, 10, 15, 20, 30, 30),
}
_TEMPLATE_S = {
    Question.SAME_SITTING: (6, 12, 20, 20, 30, 45, 60, 60, 60, 60),
    Question.SAME_HEAD: (4, 8, 12, 20, 30, 30, 30, 30, 30, 60),
    Question.OTHER_DAY: (20, 30, 60, 60),
}
_SITTINGS = (1, 1, 1, 2, 2, 3, 4)
_NEAR_S = 40  # Most tracking trials are this close to their template; the rest may lie across a change of task.
_NEAR_SHARE = 0.75
_SAME_TASK_SHARE = 0.6  # of simulated days, which are cut from the first half of a sitting
_TEMPLATES_OF_DAYS = 4  # for each person; an episode for known headsets has one
_CLONE_SHARE = 0.25  # of simulated amplifiers, which may be taken for the one that they were made from


class Trials(NamedTuple):
    """Comparisons of probes with templates, and which of them were of the same person."""

    evidence: np.ndarray  # (n_trials, n_measures)
    equalised: np.ndarray  # (n_trials, n_equalised): the measures for the linear rule; NaN unless it learns from these
    genuine: np.ndarray  # (n_trials,) of bool

    @classmethod
    def joined(cls, parts: Sequence["Trials"]) -> "Trials":
        """All the parts as one, in their order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Episode:
    """The trials of one simulated headset, with what cross-validation needs in order to leave it out."""

    amplifier: Amplifier
    background: Amplifier
    fold: int
    setting: Setting
    trials: dict[Question, Trials]
    subject: Subject = Subject.SOUND_HEADSETS


def trials_of(episodes: Sequence[Episode], question: Question) -> Trials:
    """All those that ask this question."""
    return Trials.joined([episode.trials[question] for episode in episodes if question in episode.trials])


# A template, the probes of the same person, and the index of that person.
_Claim = tuple[Question, Template, list[Probe], int]


def _part(day: Day, windows: slice | np.ndarray) -> Day:
    return Day(day.spectra[windows], day.times_s[windows], day.disturbed[windows])


def _shortened(day: Day, rng: np.random.Generator) -> Day:
    """Two stretches of a long sitting, which may be far apart."""
    count, half = len(day.times_s), _MAX_WINDOWS // 2
    if count <= _MAX_WINDOWS:
        return day
    first, second = np.sort(rng.integers(count - _MAX_WINDOWS + 1, size=2))
    return _part(day, np.r_[first : first + half, second + half : second + 2 * half])


def _any_probe(worn: Recorded, question: Question, rng: np.random.Generator) -> Probe:
    return worn.probe(worn.span(int(rng.integers(len(worn.times_s))), rng.choice(_PROBE_S[question])))


def _claim(
    question: Question, enrolled: Recorded, worn: Recorded, rng: np.random.Generator
) -> tuple[Template, list[Probe]] | None:
    """A template from one part of a sitting, and probes from before or after it that never overlap it."""
    times_s = enrolled.times_s
    template_s = min(rng.choice(_TEMPLATE_S[question]), len(times_s) / 4)
    span = enrolled.span(int(rng.choice(np.flatnonzero(times_s >= times_s[0] + template_s - 1))), template_s)
    if span.stop - span.start < _MIN_TEMPLATE_WINDOWS:
        return None
    probes = []
    for probe_s in rng.choice(_PROBE_S[question], _GENUINE):
        gap_s = np.maximum(times_s - probe_s - times_s[span.stop - 1], times_s[span.start] - 1 - times_s)
        if question == Question.SAME_SITTING:
            weights = np.clip(gap_s, 0, 120)
        else:
            weights = (gap_s > 0) * np.where((gap_s < _NEAR_S) | (rng.random() > _NEAR_SHARE), 1, 1e-6)
        if weights.any():
            probes.append(worn.probe(worn.span(int(rng.choice(len(weights), p=weights / weights.sum())), probe_s)))
    return (enrolled.template(span), probes) if probes else None


def _within_sitting(
    people: list[Person], headset: Headset, syllabus: Syllabus, rng: np.random.Generator
) -> tuple[list[_Claim], list[Recorded]]:
    claims, wearers = [], []
    for k, person in enumerate(people):
        day = _shortened(person.days[rng.integers(len(person.days))], rng)
        strain = augment.strain(headset.layout.channels, headset.level, rng) if rng.random() < _STRAINED_SHARE else None
        wearers.append(headset.record(day, strain, False, rng))
        alike = strain is None and (headset.usable.all() or headset.dead_in_template)
        enrolled = wearers[-1] if alike else headset.record(day, None, True, rng)
        for question in syllabus.within_a_sitting:
            if claim := _claim(question, enrolled, wearers[-1], rng):
                claims.append((question, *claim, k))
    return claims, wearers


def _other_days(
    person: Person, headset: Headset, habits: Habits, rng: np.random.Generator
) -> Iterator[tuple[Day, augment.Distortion | None]]:
    """The probe's day, then the enrolment's. They are real if there are several, or else simulated."""
    if len(person.days) > 1:
        yield from ((_shortened(person.days[k], rng), None) for k in rng.permutation(len(person.days)))
        return
    day = _shortened(person.days[0], rng)
    if rng.random() < _SAME_TASK_SHARE:
        day = _part(day, slice(max(len(day.times_s) // 2, MIN_WINDOWS)))
    count = len(day.times_s)
    order = np.arange(count) if rng.random() < 0.5 else np.arange(count)[::-1]
    n_probed = min(_MINUTE, count // 3)
    n_before = count - n_probed - 1  # Windows overlap by half, so one is left out between the enrolment and the probe.
    n_enrolled = min(_MINUTE, n_before)
    firsts = rng.integers(n_before - n_enrolled + 1, size=max(_SITTINGS))
    for windows in (order[-n_probed:], *(order[first : first + n_enrolled] for first in firsts)):
        yield _part(day, np.sort(windows)), new_day(headset.layout.channels, headset.level, habits, rng)


def _across_days(
    people: list[Person], headset: Headset, syllabus: Syllabus, rng: np.random.Generator
) -> tuple[list[_Claim], list[Recorded]]:
    claims, wearers = [], []
    habits, brief = Habits.draw(rng), syllabus.for_known_headsets
    for k, person in enumerate(people):
        (today, change), *earlier = _other_days(person, headset, habits, rng)
        wearers.append(headset.record(today, change, False, rng))
        needed = earlier[: rng.choice(_SITTINGS)] if brief else earlier
        sittings = [headset.record(day, change, True, rng) for day, change in needed]
        for count in [len(sittings)] if brief else rng.choice(_SITTINGS, _TEMPLATES_OF_DAYS):
            chosen = [sittings[j] for j in rng.permutation(len(sittings))[:count]]
            seconds = rng.choice(_TEMPLATE_S[Question.OTHER_DAY])
            template = pooled([sitting.template(sitting.span(len(sitting.times_s) - 1, seconds)) for sitting in chosen])
            probes = [_any_probe(wearers[-1], Question.OTHER_DAY, rng) for _ in range(_GENUINE)]
            claims.append((Question.OTHER_DAY, template, probes, k))
    return claims, wearers


def draw_episode(
    amplifier: Amplifier,
    fold: int,
    people: list[Person],
    backgrounds: dict[Amplifier, Background],
    subject: Subject,
    rng: np.random.Generator,
) -> Episode:
    """Draw a headset, a few of the people, and trials among them. `backgrounds` were fitted without `people`."""
    setting = list(Setting)[rng.choice(len(Setting), p=[setting.value for setting in Setting])]
    syllabus = SYLLABUS[subject]
    setting = Setting.KNOWN if syllabus.for_known_headsets else setting
    people = [people[k] for k in rng.permutation(len(people))[:PEOPLE]]
    level = augment.level_of(people[0].days[0].spectra)
    headset = Headset.draw(amplifier.channels, syllabus.sizes, level, setting == Setting.SIMULATED, rng)
    if syllabus.is_flawed(rng):
        headset = headset.with_flaws(syllabus.flaws, rng)
    draw_claims = _across_days if not syllabus.tracking_alone and rng.random() < _OTHER_DAY_SHARE else _within_sitting
    claims, wearers = draw_claims(people, headset, syllabus, rng)

    left_out = setting == Setting.LEFT_OUT or (setting == Setting.SIMULATED and rng.random() > _CLONE_SHARE)
    others = [background for name, background in backgrounds.items() if name != amplifier] if left_out else []
    candidates = covering(others or list(backgrounds.values()), headset.layout.channels)
    spaces = {name: Whitener(b, headset.layout, headset.usable) for name, b in backgrounds.items() if b in candidates}
    some = [template.mean for _, template, _, _ in claims[::5]]
    chosen = min(spaces, key=lambda name: sum(map(spaces[name].misfit, some)))

    parts: dict[Question, list[Trials]] = {}
    for question, template, genuine, owner in claims:
        strangers = rng.choice([k for k in range(len(people)) if k != owner], _IMPOSTOR)
        probes = genuine + [_any_probe(wearers[k], question, rng) for k in strangers]
        comparator, is_genuine = Comparator(template, spaces[chosen]), np.arange(len(probes)) < len(genuine)
        equalised = np.full((len(probes), len(Equalised._fields)), np.nan, np.float32)
        if subject == Subject.SOUND_HEADSETS and question == Question.SAME_SITTING:
            equalised = np.stack(comparator.equalised(probes), axis=1, dtype=np.float32)
        parts.setdefault(question, []).append(Trials(comparator(probes), equalised, is_genuine))
    trials = {question: Trials.joined(theirs) for question, theirs in parts.items()}
    return Episode(amplifier, chosen, fold, setting, trials, subject)
