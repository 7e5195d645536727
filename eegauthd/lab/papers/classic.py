"""The papers' baselines without networks: MRMR, Mahalanobis distance and an SVM."""

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

_LEVELS = 5  # of a feature, for mutual information
_SHRINKAGE = 0.2  # ours: the share by which the pooled variances grow when there are as many features as rows
_COSTS = (100, 10, 1, 0.1, 0.01)  # the values of C that Wilaiprasitporn et al. 2020 try
_VALIDATION_EVERY = 9  # They validate on a tenth of the rows, which is a ninth of those that are not tested.


def _information(one: np.ndarray, many: np.ndarray) -> np.ndarray:
    """(n_columns,) in nats: sum p(a, b) ln(p(a, b) / p(a) p(b)) of `one` (n_rows,) and each column of `many`."""
    kinds, columns = one.max() + 1, many.shape[1]
    cells = (np.arange(columns) * kinds + one[:, None]) * _LEVELS + many
    joint = np.bincount(cells.ravel(), minlength=columns * kinds * _LEVELS).reshape(columns, kinds, _LEVELS) / len(one)
    apart = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    return (joint * np.log((joint + 1e-12) / (apart + 1e-12))).sum(axis=(1, 2))


def mrmr(features: np.ndarray, labels: np.ndarray, count: int) -> list[int]:
    """`count` columns of (n_rows, n_features), in order of relevance less mean redundancy (Peng, Long and Ding 2005).

    Both are mutual information, on quintiles.
    """
    levels = features.argsort(axis=0).argsort(axis=0) * _LEVELS // len(features)
    relevance, redundancy = _information(labels, levels), np.zeros(features.shape[1])
    chosen: list[int] = []
    while len(chosen) < count:
        merit = relevance - redundancy / max(1, len(chosen))
        merit[chosen] = -np.inf
        chosen.append(int(merit.argmax()))
        redundancy += _information(levels[:, chosen[-1]], levels)
    return chosen


def mahalanobis(inputs: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """The labels (n_probes,) with the least (x - mean) C^-1 (x - mean), from (n_rows, n_elements, n_features).

    Each element has its own pooled covariance C, and their distances are summed.
    """
    classes, index = np.unique(labels, return_inverse=True)
    means = np.array([inputs[index == k].mean(axis=0) for k in range(len(classes))], np.float64)
    residual = (inputs - means[index]).swapaxes(0, 1)
    pooled = residual.swapaxes(1, 2) @ residual / max(1, len(inputs) - len(classes))
    # With fewer rows than features it is singular, so it is drawn towards its diagonal.
    size = inputs.shape[2]
    pooled += np.eye(size) * (pooled * min(1, _SHRINKAGE * size / len(inputs)) + 1e-9)
    weights = np.linalg.solve(pooled, means.transpose(1, 2, 0))
    products = probes.reshape(len(probes), -1) @ weights.reshape(-1, len(classes))
    return classes[(products - np.einsum("cef,efc->c", means, weights) / 2).argmax(axis=1)]


def svm(inputs: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """The labels (n_probes,) from one-against-one SVMs on z-scores, with C chosen on some of the training rows."""
    inputs, probes = (x.reshape(len(x), -1) for x in (inputs, probes))
    watched = np.arange(len(inputs)) % _VALIDATION_EVERY == _VALIDATION_EVERY // 2

    def fitted(cost: float, rows: np.ndarray | slice) -> SVC:
        return make_pipeline(StandardScaler(), SVC(C=cost)).fit(inputs[rows], labels[rows])

    best: float = 1
    if len(inputs) > _VALIDATION_EVERY:
        best = max(_COSTS, key=lambda cost: fitted(cost, ~watched).score(inputs[watched], labels[watched]))
    return fitted(best, slice(None)).predict(probes)
