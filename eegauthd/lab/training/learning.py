"""Fitting the fusion network to the trials of episodes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from eegauthd.lab.data.episodes import Episode, Setting, trials_of
from eegauthd.lab.data.subjects import SYLLABUS, Subject
from eegauthd.lab.training.ensembles import Ensemble
from eegauthd.lab.training.known_headsets import Expert, KnownHeadsets, Limits, has_size
from eegauthd.lab.training.network import (
    Answerer,
    FusionNetwork,
    Guard,
    Guarded,
    Panel,
    Verifier,
    portable_measures,
    rhythm_of,
    template_measures,
)
from eegauthd.lab.training.ratios import Plan, fit, fit_on_hard_trials
from eegauthd.recognition.evidence import DAY_COLUMNS
from eegauthd.recognition.model import Question

# Verification must keep the most similar strangers out, and tracking must keep the owner through their oddest moments.
PRIORS = {Question.SAME_SITTING: 0.05, Question.OTHER_DAY: 0.1, Question.SAME_HEAD: 0.7}
_INPUT_NOISE = {Question.SAME_SITTING: 0.3, Question.OTHER_DAY: 0.2, Question.SAME_HEAD: 0.25}
_KNOWN_AMPLIFIER_NOISE = 0.4
_KNOWN_AMPLIFIER_WIDTH, _RHYTHM_WIDTH = 16, 4
_EVEN_PRIOR = 0.5
# What each specialist of a `Panel` learns from. Real amplifiers are few, and simulated ones are not quite like them.
_SPECIALISMS = ({Setting.LEFT_OUT}, {Setting.LEFT_OUT, Setting.SIMULATED})
# How far an answer may exceed that of the last specialist. In tracking, a limit only dropped more owners.
_MOST_ABOVE_LAST = {Question.SAME_SITTING: 1.5, Question.OTHER_DAY: 1.5, Question.SAME_HEAD: math.inf}
# With less room above the panel that has met flaws, the two panels' chance differences cost owners.
_GUARDS = {
    Question.SAME_SITTING: Guard(most_above_wary=0.5),
    Question.OTHER_DAY: Guard(most_above_wary=1),
    Question.SAME_HEAD: Guard(most_above_wary=1, wary_share=0.5),
}
# An `Expert` verifies a small headset better throughout, and a large one only if it has a flaw. In tracking, it dropped
# more owners without the allowance, and with a greater rise more strangers stayed.
_LIMITS = {
    Subject.SMALL_HEADSETS: {
        Question.SAME_SITTING: Limits(most_rise=1),
        Question.OTHER_DAY: Limits(),
        Question.SAME_HEAD: Limits(most_rise=0.5, allowance=1),
    },
    Subject.LARGE_HEADSETS: {
        Question.SAME_SITTING: Limits(lowest=1),
        Question.OTHER_DAY: Limits(lowest=1),
        Question.SAME_HEAD: Limits(most_rise=0.25, allowance=1),
    },
}
_LEAST_EPISODES = 20  # for a specialist or an expert
_AS_RECORDED_RATIO = 0.5  # of strangers as they were recorded, to those from episodes of other days


def _plan(question: Question, width: int, steps: int) -> Plan:
    return Plan(PRIORS[question], _INPUT_NOISE[question], width, steps)


def _are_enough(episodes: Sequence[Episode], question: Question) -> bool:
    return sum(question in episode.trials for episode in episodes) >= _LEAST_EPISODES


def _sound(episodes: Sequence[Episode]) -> list[Episode]:
    return [episode for episode in episodes if not SYLLABUS[episode.subject].flawed_share]


def _trials(episodes: Sequence[Episode], question: Question) -> tuple[Tensor, Tensor]:
    trials = trials_of(episodes, question)
    return torch.from_numpy(trials.evidence), torch.from_numpy(trials.genuine)


def _lessons(episodes: Sequence[Episode], question: Question) -> tuple[Tensor, Tensor]:
    """The trials that a question is learnt from. Those of another day are joined by strangers as they were recorded.

    Two people's recordings differ by a real day already, so simulating another makes them too unlike. A network that
    has learnt only from such strangers takes any two people on a clean amplifier for one.
    """
    evidence, genuine = _trials(episodes, question)
    if question != Question.OTHER_DAY or not any(Question.SAME_SITTING in episode.trials for episode in episodes):
        return evidence, genuine
    within_sitting, same = _trials(episodes, Question.SAME_SITTING)
    count = round(int((~genuine).sum()) * _AS_RECORDED_RATIO)
    strangers = within_sitting[~same][torch.randint(int((~same).sum()), (count,))]
    # Their templates have one sitting, but the lesson must hold for any number.
    strangers[:, DAY_COLUMNS] = evidence[:, DAY_COLUMNS][torch.randint(len(evidence), (count,))]
    return torch.cat([evidence, strangers]), torch.cat([genuine, torch.zeros(count, dtype=torch.bool)])


def learn_known_amplifier(episodes: Sequence[Episode], steps: int) -> Ensemble:
    """From a template alone, the log-likelihood ratio that its background model was fitted on the same amplifier."""
    episodes = [episode for episode in episodes if Question.SAME_SITTING in episode.trials]
    evidence = template_measures(_trials(episodes, Question.SAME_SITTING)[0])
    counts = [len(episode.trials[Question.SAME_SITTING].genuine) for episode in episodes]
    known = torch.from_numpy(np.repeat([episode.setting == Setting.KNOWN for episode in episodes], counts))
    return fit(evidence, known, Plan(_EVEN_PRIOR, _KNOWN_AMPLIFIER_NOISE, _KNOWN_AMPLIFIER_WIDTH, steps))


def learn_panel(episodes: Sequence[Episode], question: Question, width: int, steps: int) -> Panel:
    """The general ensemble for one question, and each specialist for which there are enough episodes."""
    plan, specialists = _plan(question, width, steps), []
    general = fit_on_hard_trials(*_lessons(episodes, question), plan)
    for settings in _SPECIALISMS:
        theirs = [episode for episode in episodes if episode.setting in settings]
        if _are_enough(theirs, question):
            evidence, genuine = _lessons(theirs, question)
            shorter = replace(plan, steps=2 * steps // 3)
            specialists.append(fit_on_hard_trials(portable_measures(evidence), genuine, shorter))
    return Panel(general, specialists, _MOST_ABOVE_LAST[question])


def learn_expert(
    episodes: Sequence[Episode], question: Question, subject: Subject, width: int, steps: int
) -> Expert | None:
    """From all episodes on a known amplifier that have this subject's size. None if there are not enough."""
    sizes = SYLLABUS[subject].sizes
    theirs = [
        episode
        for episode in episodes
        if episode.setting == Setting.KNOWN
        and all(has_size(torch.from_numpy(trials.evidence), sizes).all() for trials in episode.trials.values())
    ]
    if not _are_enough(theirs, question):
        return None
    ensemble = fit_on_hard_trials(*_lessons(theirs, question), _plan(question, width, 2 * steps))
    return Expert(ensemble, sizes, _LIMITS[subject][question])


def learn_answerer(episodes: Sequence[Episode], question: Question, width: int, steps: int) -> Answerer:
    """Two panels, of which only the second learns from flawed headsets, and the experts for known headsets."""
    general = [episode for episode in episodes if not SYLLABUS[episode.subject].for_known_headsets]
    sound, wary = (learn_panel(theirs, question, width, steps) for theirs in (_sound(general), general))
    experts = [expert for subject in _LIMITS if (expert := learn_expert(episodes, question, subject, width, steps))]
    return Answerer(Guarded(sound, wary, _GUARDS[question]), KnownHeadsets(experts))


def learn_fusion(episodes: Sequence[Episode], width: int, steps: int, seed: int) -> FusionNetwork:
    """Fit what answers each question, and the ensembles for the rhythm alone and for a known amplifier."""
    torch.manual_seed(seed)
    same_sitting, other_day, same_head = [learn_answerer(episodes, question, width, steps) for question in Question]
    evidence, genuine = _trials(_sound(episodes), Question.OTHER_DAY)
    rhythm = fit(rhythm_of(evidence), genuine, Plan(_EVEN_PRIOR, 0, _RHYTHM_WIDTH, steps // 4))
    amplifier = learn_known_amplifier(_sound(episodes), steps // 2)
    return FusionNetwork(Verifier(same_sitting, other_day, rhythm, amplifier), same_head)
