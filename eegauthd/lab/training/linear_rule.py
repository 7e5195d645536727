"""Fitting the linear rule that joins the networks on an unseen amplifier."""

import math
from collections.abc import Sequence

from sklearn.linear_model import LogisticRegression

from eegauthd.lab.data.episodes import Episode, Setting, trials_of
from eegauthd.lab.data.subjects import Subject
from eegauthd.lab.training.learning import PRIORS
from eegauthd.recognition.equalisation import LinearRule
from eegauthd.recognition.model import Question

_PRIOR = PRIORS[Question.SAME_SITTING]
_SHARE = 0.4  # On left-out amplifiers, shares from 0.35 to 0.5 did about equally well.
_DECIMALS = 3


def learn_linear_rule(episodes: Sequence[Episode]) -> LinearRule:
    """By prior-weighted logistic regression, on sound headsets with real amplifiers.

    With simulated amplifiers or flaws as well, the rule turned away far more owners.
    """
    real = [e for e in episodes if e.setting != Setting.SIMULATED and e.subject == Subject.SOUND_HEADSETS]
    _, measures, genuine = trials_of(real, Question.SAME_SITTING)
    weights = {True: _PRIOR / genuine.mean(), False: (1 - _PRIOR) / (1 - genuine.mean())}
    fitted = LogisticRegression(class_weight=weights, solver="newton-cholesky").fit(measures.astype(float), genuine)
    return LinearRule(
        weights=tuple(fitted.coef_[0].round(_DECIMALS).tolist()),
        offset=round(float(fitted.intercept_[0]) - math.log(_PRIOR / (1 - _PRIOR)), _DECIMALS),
        share=_SHARE,
    )
