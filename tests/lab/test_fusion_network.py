import pytest
import torch

from eegauthd.lab.training.fusion import margins_for
from eegauthd.lab.training.network import (
    Ensemble,
    FusionNetwork,
    Graph,
    Guarded,
    Panel,
    portable_measures,
    rhythm_of,
    template_measures,
)
from eegauthd.recognition.evidence import WIDTHS

EVIDENCE = torch.randn(8, sum(WIDTHS.values()), generator=torch.Generator().manual_seed(0))


def always(score, measures):
    ensemble = Ensemble(measures, 1, 2)
    with torch.no_grad():
        ensemble.weights[2].zero_()
        ensemble.biases[2].fill_(score / 3)
    return ensemble


@pytest.mark.parametrize(
    ("least_unseen", "known_amplifier", "specialists", "verifying", "tracking"),
    [
        pytest.param(0, 9, [3, 0], 6, 6, id="known"),
        pytest.param(0, 0, [3, 0], 4.5, 6, id="in doubt"),
        pytest.param(0.5, 9, [3, 0], 4.5, 6, id="a standard cap"),
        pytest.param(0, -9, [3, 0], 3, 6, id="unseen"),
        pytest.param(1, 9, [3, 0], 3, 3, id="other electrodes"),
        pytest.param(1, 9, [], 6, 6, id="too few episodes for specialists"),
    ],
)
def test_specialists_have_a_say_as_far_as_the_amplifier_is_unseen(
    least_unseen, known_amplifier, specialists, verifying, tracking
):
    panel = Panel(always(6, EVIDENCE), [always(score, portable_measures(EVIDENCE)) for score in specialists])
    amplifier = always(known_amplifier, template_measures(EVIDENCE))
    network = FusionNetwork([Guarded(panel, panel, 0.5)] * 3, always(0, rhythm_of(EVIDENCE)), amplifier)
    same_sitting, _, same_head, _ = network(EVIDENCE, torch.tensor([float(least_unseen)]))[0].tolist()
    assert (same_sitting, same_head) == pytest.approx((verifying, tracking), abs=1e-4)


@pytest.mark.parametrize(("unseen", "last", "answer"), [(1, 0, 1.5), (1, 6, 6), (0, 0, 6)])
def test_on_an_unseen_amplifier_the_last_specialist_can_hold_an_answer_down(unseen, last, answer):
    panel = Panel(always(6, EVIDENCE), [always(score, portable_measures(EVIDENCE)) for score in (6, last)], 1.5)
    assert panel(EVIDENCE, torch.tensor(unseen))[0].item() == pytest.approx(answer, abs=1e-4)


@pytest.mark.filterwarnings("ignore:`torch.jit")
@pytest.mark.parametrize("least_unseen", [0, 1])
@pytest.mark.parametrize(("wary", "answer"), [(-3, -2.5), (5.8, 6), (9, 6)])
def test_the_panel_that_has_met_flaws_can_only_lower_an_answer(least_unseen, wary, answer):
    panels = (Panel(always(score, EVIDENCE), [always(score, portable_measures(EVIDENCE))]) for score in (6, wary))
    rhythm, amplifier = always(0, rhythm_of(EVIDENCE)), always(9, template_measures(EVIDENCE))
    graph = Graph(FusionNetwork([Guarded(*panels, 0.5)] * 3, rhythm, amplifier), EVIDENCE)
    everything, tracking = (graph(EVIDENCE, torch.tensor([float(least_unseen)]), torch.tensor([k]))[0] for k in (0, 1))
    assert [everything[0].item(), everything[2].item(), tracking.item()] == pytest.approx([answer] * 3, abs=1e-4)


@pytest.mark.parametrize(
    ("specialists", "amplifiers", "unseen", "on_a_cap"),
    [(2, 6, 1.4, 0), (2, 5, 2, 0.5), (1, 7, 2, 0.5), (0, 7, 2, 0.5)],
)
def test_the_narrow_margins_need_specialists_that_learnt_from_many_amplifiers(
    specialists, amplifiers, unseen, on_a_cap
):
    ensemble = always(0, EVIDENCE)
    panel = Panel(ensemble, [ensemble] * specialists)
    margins = margins_for(FusionNetwork([Guarded(panel, panel, 0.5)] * 3, ensemble, ensemble), amplifiers)
    assert (margins.unseen, margins.other_day, margins.least_on_a_cap) == (unseen, 2, on_a_cap)
