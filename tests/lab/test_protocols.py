"""How the published methods divide their signal, and what their rows say."""

import numpy as np
import pytest

from eegauthd.cli.reproduce import in_words
from eegauthd.lab.papers import NAMES, gomez_tapia, method, states
from eegauthd.lab.papers.experiments import Experiment, accuracy_row
from eegauthd.lab.papers.study import Effort, Run, Skip, Study, recorded_part
from tests.support.signals import EPOC, montage_of

STATES = ("eyes-closed", "eyes-open", "imagery", "movement")
CAP = montage_of("cap-64").channels


def study_of(people=3, in_states=STATES):
    runs = [Run(f"p{k}", state, False, np.zeros((1, 1280))) for k in range(people) for state in in_states]
    return Study(CAP, runs, Effort())


def test_padding_and_gaps_are_cut_and_a_dead_electrode_is_repaired():
    rng = np.random.default_rng(0)
    clean = rng.normal(0, 20, 1280) + rng.normal(0, 1, (14, 1280))
    x = clean.copy()
    x[:, -128:], x[:, 320:352], x[3, :640] = 0, np.nan, np.nan
    kept = recorded_part(EPOC, x)
    expected = np.delete(clean, np.r_[320:352, 1152:1280], axis=1)
    assert np.allclose(kept[0], expected[0], atol=1e-4) and np.corrcoef(kept[3], expected[3])[0, 1] > 0.9
    assert recorded_part(EPOC, np.zeros((14, 1280))).shape == (14, 0)


def test_folds_by_time_are_stretches_of_each_recording():
    study = study_of()
    windows = study.windows(1)
    for _, tested in study.folds(windows, 5, by_time=True):
        assert np.bincount(windows.run[tested]).tolist() == [2] * 12 and set(np.diff(tested)[::2]) == {1}


def test_a_draw_shares_no_window_between_training_validation_and_test():
    labels = np.repeat([0, 1], [400, 24])
    parts = gomez_tapia.draw(labels, 4, np.random.default_rng(0))
    assert sorted(np.concatenate(parts)) == list(range(424))
    assert [np.bincount(labels[rows]).tolist() for rows in parts] == [[4, 4], [100, 10], [296, 10]]


@pytest.mark.parametrize(
    ("condition", "models", "accuracy_pct"),
    [("mixed-states", 5, 100), ("within-state", 20, 100), ("across-states", 5, 0), ("state-pairs", 20, 0)],
)
def test_a_method_that_knows_only_the_states_it_was_trained_in(condition, models, accuracy_pct):
    study, seen = study_of(), []
    windows = study.windows(1)

    def predict(splits):
        seen.extend(splits)
        given = [np.where(np.isin(windows.state[b], windows.state[a]), windows.labels[b], -1) for a, b in splits]
        return given, [windows.labels[b] for _, b in splits]

    row = states.measure(study, windows, condition, predict)
    assert (row["accuracy_pct"], row["baseline_pct"], row["folds"], len(seen)) == (accuracy_pct, 100, 5, models)
    assert not any(set(trained) & set(tested) for trained, tested in seen)
    if condition == "state-pairs":
        assert row["by_pair_pct"] == {a: {b: 100 * (a == b) for b in STATES} for a in STATES}


def test_one_state_is_too_few_to_test_across_states():
    with pytest.raises(Skip, match="several mental states"):
        states.eligible(study_of(in_states=STATES[:1]), "across-states")


def test_a_row_has_the_papers_figure_and_the_gain_over_an_earlier_row():
    truths = [np.arange(4).repeat(10)] * 2
    worse = np.where(np.arange(40) % 10 < np.array([1, 2, 2, 3]).repeat(10), -1, truths[0])
    before, after = accuracy_row(truths, [worse] * 2, truths), accuracy_row(truths, truths, [worse] * 2)
    experiment = Experiment("b", lambda: after, paper_pct=98.64, versus="a")
    assert "gain_pct" not in experiment.compared(after, {})
    line = in_words({"experiment": "b"} | experiment.compared(after, {"a": before}))
    assert line.endswith("accuracy 100.0%, baseline 80.0%, paper 98.64%, +20.0 points (+7.01 to +32.99) over a")


@pytest.mark.parametrize("name", NAMES)
def test_experiments_have_distinct_names_and_follow_what_they_are_compared_with(name):
    earlier = set()
    for experiment in method(name.upper()).experiments(study_of()):
        assert experiment.name not in earlier and (experiment.versus is None or experiment.versus in earlier)
        earlier.add(experiment.name)
    assert any(each.startswith("unseen-people/") for each in earlier)
