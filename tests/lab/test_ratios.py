import pytest
import torch

from eegauthd.lab.training.ratios import Plan, fit, fit_on_hard_trials


@pytest.mark.parametrize("learn", [fit, fit_on_hard_trials])
@pytest.mark.parametrize("prior", [0.1, 0.7])
def test_an_ensemble_gives_the_true_log_likelihood_ratio_whatever_the_prior_and_the_sampling(learn, prior):
    """For unit Gaussians at 1.5 and -1.5, the ratio at x is 3x. There are three impostors to each genuine trial."""
    torch.manual_seed(0)
    truth = torch.arange(40_000) % 4 == 0
    evidence = (torch.randn(len(truth)) + torch.where(truth, 1.5, -1.5))[:, None]
    asked = torch.linspace(-1, 1, 5)
    ratios = learn(evidence, truth, Plan(prior, 0, 8, 300))(asked[:, None])
    assert ratios.tolist() == pytest.approx((3 * asked).tolist(), abs=0.4)
