import pytest
import torch

from eegauthd.lab.training.network import Ensemble, FusionNetwork, Verifier, portable_measures, template_measures
from eegauthd.recognition.evidence import COLUMNS, SAME_SITES, WIDTHS

EVIDENCE = torch.randn(8, sum(WIDTHS.values()), generator=torch.Generator().manual_seed(0))


def always(score, measures):
    ensemble = Ensemble(measures, 1, 2)
    with torch.no_grad():
        ensemble.weights[2].zero_()
        ensemble.biases[2].fill_(score / 3)
    return ensemble


@pytest.mark.parametrize(
    ("same_sites", "known_amplifier", "specialists", "expected"),
    [(1, 9, [3, 0], 6), (1, 0, [3, 0], 4.5), (1, -9, [3, 0], 3), (0, 9, [3, 0], 3), (0, 9, [], 6)],
    ids=["known", "in doubt", "unseen", "other electrodes", "too few episodes for specialists"],
)
def test_specialists_have_a_say_as_far_as_the_amplifier_is_unseen(same_sites, known_amplifier, specialists, expected):
    verifier = Verifier(always(6, EVIDENCE), [always(score, portable_measures(EVIDENCE)) for score in specialists])
    amplifier = always(known_amplifier, template_measures(EVIDENCE))
    network = FusionNetwork(verifier, verifier, always(1, EVIDENCE), always(0, EVIDENCE[:, :1]), amplifier)
    evidence = EVIDENCE.clone()
    evidence[:, SAME_SITES] = same_sites
    same_sitting, _, same_head, _ = network(evidence)[0].tolist()
    assert (same_sitting, same_head) == pytest.approx((expected, 1), abs=1e-4)


def test_specialists_cannot_see_how_well_the_background_model_fits_the_template():
    changed = EVIDENCE.clone()
    changed[:, SAME_SITES : COLUMNS["template"].stop] += 1
    assert torch.equal(portable_measures(changed), portable_measures(EVIDENCE))
