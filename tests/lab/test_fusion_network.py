import numpy as np
import pytest
import torch

from eegauthd.lab.training.ensembles import Ensemble, Stack
from eegauthd.lab.training.fusion import margins_for
from eegauthd.lab.training.known_headsets import Expert, Limits
from eegauthd.lab.training.network import Graph, Guard, Guarded, Panel, portable_measures
from tests.support.networks import EVIDENCE, always, network_of


@pytest.mark.parametrize("trials", [1, 8])
def test_a_stack_answers_as_its_ensembles_do_one_by_one(trials):
    torch.manual_seed(0)
    columns = [list(range(EVIDENCE.shape[1])), [5, 0, 9], [1, 2, 3, 100]]
    ensembles = [Ensemble(EVIDENCE[:, seen] / 3, 4, 6) for seen in columns]
    for bias in (bias for ensemble in ensembles for bias in ensemble.biases):
        bias.data.normal_()
    each = torch.stack([ensemble(EVIDENCE[:trials, seen]) for ensemble, seen in zip(ensembles, columns, strict=True)])
    assert torch.allclose(Stack(ensembles, columns)(EVIDENCE[:trials]), each, atol=1e-4)


@pytest.mark.filterwarnings("ignore:`torch.jit")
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
    graph = Graph(network_of(Guarded(panel, panel, Guard(0.5)), known_amplifier), EVIDENCE)
    same_sitting, _, same_head, _ = graph(EVIDENCE, torch.tensor([float(least_unseen)]), torch.zeros(1))[0].tolist()
    assert (same_sitting, same_head) == pytest.approx((verifying, tracking), abs=1e-4)


@pytest.mark.parametrize(("unseen", "last", "answer"), [(1, 0, 1.5), (1, 6, 6), (0, 0, 6)])
def test_on_an_unseen_amplifier_the_last_specialist_can_hold_an_answer_down(unseen, last, answer):
    panel = Panel(always(6, EVIDENCE), [always(score, portable_measures(EVIDENCE)) for score in (6, last)], 1.5)
    assert panel(EVIDENCE, torch.tensor(unseen))[0].item() == pytest.approx(answer, abs=1e-4)


@pytest.mark.filterwarnings("ignore:`torch.jit")
@pytest.mark.parametrize("least_unseen", [0, 1])
@pytest.mark.parametrize(
    ("share", "wary", "answer"),
    [(0, -3, -2.5), (0, 5.8, 6), (0, 9, 6), (0.5, -3, -2.5), (0.5, 5.8, 5.9), (0.5, 9, 7.5)],
)
def test_the_panel_that_has_met_flaws_has_its_share_and_limits_the_answer(least_unseen, share, wary, answer):
    panels = (Panel(always(score, EVIDENCE), [always(score, portable_measures(EVIDENCE))]) for score in (6, wary))
    graph = Graph(network_of(Guarded(*panels, Guard(0.5, share))), EVIDENCE)
    everything, tracking = (graph(EVIDENCE, torch.tensor([float(least_unseen)]), torch.tensor([k]))[0] for k in (0, 1))
    assert [everything[0].item(), everything[2].item(), tracking.item()] == pytest.approx([answer] * 3, abs=1e-4)


@pytest.mark.parametrize(
    ("specialists", "amplifiers", "unseen", "on_a_cap"),
    [(2, 6, 1, 0), (2, 5, 2, 0.5), (1, 7, 2, 0.5), (0, 7, 2, 0.5)],
)
def test_the_narrow_margins_need_specialists_that_learnt_from_many_amplifiers(
    specialists, amplifiers, unseen, on_a_cap
):
    panel = Panel(always(0, EVIDENCE), [always(0, portable_measures(EVIDENCE))] * specialists)
    margins = margins_for(network_of(Guarded(panel, panel, Guard(0.5))), amplifiers)
    assert (margins.unseen, margins.other_day, margins.least_on_a_cap) == (unseen, 2, on_a_cap)


@pytest.mark.parametrize(("sizes", "share"), [(range(6), 0.5), (range(8, 19), 1)])
def test_the_margins_for_noise_are_narrower_only_where_an_expert_for_small_headsets_answers(sizes, share):
    panel = Panel(always(0, EVIDENCE), [always(0, portable_measures(EVIDENCE))] * 2)
    network = network_of(Guarded(panel, panel, Guard(0.5)), experts=[Expert(always(0, EVIDENCE), sizes, Limits())])
    unseen, electrodes = np.array([0, 0.9, 1, 0, 0]), np.array([4, 5, 4, 6, 3])
    assert margins_for(network, 7).share_of_noise_margins(unseen, electrodes).tolist() == [share, share, 1, 1, 1]
