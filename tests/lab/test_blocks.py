import os
import pickle

import numpy as np
import pytest
import torch
from scipy.io import savemat
from scipy.stats import ttest_rel
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import det_curve

from eegauthd.errors import Refusal
from eegauthd.lab.evaluation import metrics
from eegauthd.lab.evaluation.protocol import Trials
from eegauthd.lab.papers import cascade, classic, faster, gomez_tapia, li, svetlakov, wang
from eegauthd.lab.papers.networks import Embedder
from eegauthd.lab.papers.study import Effort, Run, Study
from eegauthd.lab.training.recipes import calibration
from eegauthd.recordings import deap
from eegauthd.recordings.datasets import find
from tests.support.signals import montage_of

CAP = montage_of("cap-64").channels


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_eer_and_calibration_of_two_gaussians(rng):
    genuine, impostor = rng.normal(2, 1, 20_000), rng.normal(0, 1, 20_000)
    false_matches, misses, _ = det_curve(np.arange(40_000) < 20_000, np.r_[genuine, impostor])
    assert metrics.eer_pct(genuine, impostor) == pytest.approx(100 * np.maximum(false_matches, misses).min())
    assert calibration(genuine, impostor) == pytest.approx((2, -2), abs=0.08)


def test_ranks_and_intervals(rng):
    assert metrics.match_curve(Trials(np.array([[1, 0], [1, 1], [-np.inf] * 2]), list("abb"), list("ab"))).tolist() == [
        1 / 3,
        1,
    ]
    trials = Trials(
        rng.normal(size=(200, 10)) + 2 * np.eye(10).repeat(20, axis=0), list(np.repeat(range(10), 20)), list(range(10))
    )
    low, high = metrics.eer_interval_pct(trials)
    assert 10 < low < 15.9 < high < 22


def test_a_gain_is_scipys_paired_t_test(rng):
    before = rng.normal(70, 10, 10)
    after = before + rng.normal(2, 3, 10)
    gain, theirs = metrics.paired_gain(after - before), ttest_rel(after, before)
    assert (*gain.interval, gain.p_value) == pytest.approx((*theirs.confidence_interval(), theirs.pvalue))
    assert metrics.paired_gain(np.zeros(5)) == (0, (0, 0), 1)


def test_faster_finds_an_artefact_at_each_scale(rng):
    from eegauthd.headsets.electrodes import positions

    sites = positions(CAP)
    clean = np.hstack([sites, sites**2]) @ rng.normal(0, 8, (6, 40 * 128)) + rng.normal(0, 2, (64, 40 * 128))
    blinks = np.tile(np.r_[np.zeros(90), np.hanning(38)], 40) * 60
    x = clean + np.exp((sites[:, 1:2] - 1) / 0.3) * blinks
    x[30] += rng.normal(0, 200, 40 * 128)
    x[:, 1280:1408] *= 8
    x[40, 2600:2610] += 150
    result = faster.clean(x, CAP)
    assert result.bad_channels[30] and np.flatnonzero(result.bad_epochs).tolist() == [10]
    front = CAP.index("AFz")
    assert abs(np.corrcoef(result.signal[front], blinks[:-128])[0, 1]) < 0.2 < np.corrcoef(x[front], blinks)[0, 1]
    assert np.abs(result.signal[40, 2472:2482]).max() < 50
    assert faster.hurst(rng.normal(size=50_000)) == pytest.approx(0.5, abs=0.03)


def test_mrmr_passes_over_a_copy_and_noise(rng):
    labels = rng.integers(4, size=2000)
    first, second = (part + rng.normal(0, noise, 2000) for part, noise in ((labels % 2, 0.05), (labels // 2, 0.35)))
    assert classic.mrmr(np.column_stack([rng.normal(size=2000), first, first, second]), labels, 2) == [1, 3]


def test_mahalanobis_is_lda_and_the_svm_learns(rng):
    labels = np.arange(3000) % 3
    x = (rng.normal(size=(3000, 5)) + 1.5 * np.eye(3, 5)[labels]) @ rng.normal(size=(5, 5))
    theirs = LinearDiscriminantAnalysis().fit(x, labels).predict(x)
    assert np.mean(classic.mahalanobis(x[:, None], labels, x[:, None]) == theirs) > 0.98
    assert np.mean(classic.svm(x[:300], labels[:300], x[300:]) == labels[300:]) > 0.65


def test_usability():
    assert wang.usability(100, 90, 31, 14, 1) == pytest.approx(2)


def test_virtual_nodes_and_graph_normalisation():
    links = li.virtual_links(CAP)
    assert links.shape == (73, 73) and links.sum(axis=1).tolist() == [1] * 64 + [9] * 8 + [8]
    graph = torch.from_numpy(links + np.eye(73))
    degree = np.diag(graph.sum(1).numpy() ** -0.5)
    assert np.allclose(li.normalised(graph), degree @ graph.numpy() @ degree)
    assert li.evenly_spread(CAP, 16) == tuple(
        name for name in li.evenly_spread(CAP, 32) if name in li.evenly_spread(CAP, 16)
    )


@pytest.mark.parametrize("virtual", [False, True])
def test_the_gcn_follows_its_equation_from_features_that_are_all_ones(virtual):
    torch.manual_seed(0)
    network, plv = li.Gcn(CAP, virtual), torch.rand(64, 64)
    plv = (plv + plv.T).fill_diagonal_(0) / 2
    adjacency = torch.from_numpy(li.virtual_links(CAP)) if virtual else torch.zeros(64, 64)
    adjacency[:64, :64] = plv
    graph, features = li.normalised(adjacency + torch.eye(len(adjacency))), torch.ones(len(adjacency), 32)
    for weight, bias in zip(network.weights, network.biases, strict=True):
        features = torch.relu(graph @ features @ weight + bias)
    assert torch.allclose(network(plv[None])[0], features.flatten(), atol=1e-5)
    # The counts of the paper's table 2.
    assert sum(part.numel() for part in network.parameters()) == (3360 + 840 if virtual else 3072 + 768)


def test_one_cnn_sees_every_frame_of_the_mesh():
    torch.manual_seed(0)
    network, meshes = cascade.EachFrame(CAP, [8, 8]).eval(), torch.randn(2, 3, 128, 9, 9)
    each = network.convolutions(meshes[1, 2, :, None]).permute(0, 2, 3, 1).flatten(1)
    means, changes, _ = network(meshes)[1, 2].chunk(3)
    assert torch.allclose(means, each.mean(dim=0), atol=1e-5)
    assert torch.allclose(changes, each.diff(dim=0).abs().mean(dim=0), atol=1e-5)


def test_dropout_after_pooling_is_as_noisy_as_the_papers_before_it():
    torch.manual_seed(0)
    ones = torch.ones(20_000, 16)
    before = torch.nn.functional.dropout(ones, 0.7).mean(dim=1)
    after = torch.nn.functional.dropout(ones[:, 0], svetlakov.pooled_dropout(0.7, 16))
    assert float(after.var()) == pytest.approx(float(before.var()), rel=0.06)


def test_graphconv_follows_its_equation():
    layer, x = gomez_tapia.GraphConv(CAP, 4, 3), torch.randn(64, 4)
    links = gomez_tapia.adjacency(CAP)
    assert links[CAP.index("O1"), CAP.index("O2")] < 0 < links[CAP.index("Cz"), CAP.index("C1")]
    assert 0.05 < np.mean(links > 0) < 0.3
    plain = layer.own(x[5]) + layer.neighbours(sum(float(links[5, j]) * x[j] for j in range(64)))
    assert torch.allclose(layer(x)[5], plain, atol=1e-5)


def test_integrated_gradients_of_a_linear_map_sum_to_its_length(rng):
    x = rng.normal(size=(3, 4, 5)).astype(np.float32)
    embedder = Embedder(torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(20, 6, bias=False)), x, None)
    lengths = embedder(torch.from_numpy(x)).norm(dim=1).detach()
    assert np.allclose(svetlakov.importance(embedder, x).sum(axis=(1, 2)), lengths, atol=1e-4)


def test_folds_keep_rows_apart_and_unseen_people_out():
    study = Study(CAP, [Run(f"p{k}", "", k > 3, np.zeros((1, 2560))) for k in range(6)], Effort())
    known, unseen = study.known_and_unseen()
    assert known.runs == study.known().runs == study.runs[:4] and unseen.runs == study.runs[4:]
    folds = list(known.folds(known.windows(1), 5))
    assert sorted(np.concatenate([b for _, b in folds])) == list(range(80)) and not any(
        set(a) & set(b) for a, b in folds
    )


@pytest.mark.parametrize("protocol", [2, 4, 5, "mat"])
def test_deap_layout(tmp_path, rng, protocol):
    content = {"data": rng.normal(size=(4, 40, 640)), "labels": np.array([[1, 1, 0, 0], [9, 1, 0, 0]] * 2, float)}
    if protocol == "mat":
        savemat(tmp_path / "s01.mat", content)
    else:
        (tmp_path / "s01.dat").write_bytes(pickle.dumps(content, protocol))
    montage, signal = next(entry for entry in find(tmp_path) if entry.state == "HL").load()
    assert np.array_equal(signal[montage.channels.index("AF3")], content["data"][1::2, 1, 384:].ravel())


def test_deap_files_cannot_run_code(tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "s01.dat").write_bytes(pickle.dumps({"data": Hostile()}))
    with pytest.raises(Refusal, match="asks to run"):
        deap.read_deap(tmp_path / "s01.dat", "LL")
    assert not (tmp_path / "ran").exists()


def test_folder_layouts(tmp_path):
    for name in (
        "p/S001/S001R03.edf",
        "p/S002R08.edf.gz",
        "b/sub-01/ses-2/eeg/sub-01_ses-2_task-rest_eeg.vhdr",
        "c/a b.edf",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "c/recordings.csv").write_text(
        "Our study\r\n\r\nPerson;File;State\r\nx;a b.edf;Rest\r\n;;\r\n", "utf-16"
    )
    found = [(entry.person, entry.state, entry.day) for folder in "pbc" for entry in find(tmp_path / folder)]
    assert found == [("S001", "movement", "1"), ("S002", "imagery", "1"), ("01", "rest", "2"), ("x", "rest", "1")]
    (tmp_path / "c/recordings.csv").write_text("file,person,split\na b.edf,x,tset\n")
    with pytest.raises(Refusal, match="split 'tset'"):
        find(tmp_path / "c")
