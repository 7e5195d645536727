"""Fusion networks whose parts give fixed answers."""

import torch

from eegauthd.lab.training.ensembles import Ensemble
from eegauthd.lab.training.known_headsets import KnownHeadsets
from eegauthd.lab.training.network import Answerer, FusionNetwork, Verifier, rhythm_of, template_measures
from eegauthd.recognition.evidence import WIDTHS

EVIDENCE = torch.randn(8, sum(WIDTHS.values()), generator=torch.Generator().manual_seed(0))


def always(score, measures):
    ensemble = Ensemble(measures, 1, 2)
    with torch.no_grad():
        ensemble.weights[2].zero_()
        ensemble.biases[2].fill_(score / 3)
    return ensemble


def network_of(panels, known_amplifier=9, experts=()):
    rhythm, amplifier = always(0, rhythm_of(EVIDENCE)), always(known_amplifier, template_measures(EVIDENCE))
    answerer = Answerer(panels, KnownHeadsets(experts))
    return FusionNetwork(Verifier(answerer, answerer, rhythm, amplifier), answerer)
