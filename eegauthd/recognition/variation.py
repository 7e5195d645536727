"""A template's own variation: a ridge regression on its blocks, which explains away more of the same in a probe."""

import numpy as np

_TINY = 1e-6


class OwnVariation:
    """It keeps the blocks as they are given and derives no basis from them, which would take as much memory again."""

    def __init__(self, blocks: np.ndarray, ridge_share: float, scale: np.ndarray | None = None) -> None:
        """The regression is on `blocks` (n_blocks, n_features) times `scale` (n_features,), if there is one.

        Its ridge is this share of their total variance.
        """
        self._blocks, self._scale = blocks, scale
        scaled = blocks if scale is None else blocks * scale
        gram = (scaled @ scaled.T).astype(np.float64)
        ridge = ridge_share * gram.trace() + _TINY
        # Blocks sum to zero, so each would be explained by the others. The constant term takes that clue away.
        self._inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)) + gram.trace() / len(gram)).astype(np.float32)

    def held_out(self) -> np.ndarray:
        """(n_blocks, n_features): what is left of each scaled block when it is fitted to the others."""
        return self._combination(self._inverse / self._inverse.diagonal()[:, None])

    def removed_from(self, vectors: np.ndarray) -> np.ndarray:
        """(n_rows, n_features) less what the scaled blocks explain."""
        products = (vectors if self._scale is None else vectors * self._scale) @ self._blocks.T
        explained = self._combination(products @ self._inverse)
        return np.subtract(vectors, explained, out=explained)

    def main_directions(self, most: int) -> np.ndarray:
        """(most + 1, n_features): the largest part of what `removed_from` removes, as a `ridge_basis`."""
        shrinkage, rotation = np.linalg.eigh(self._inverse)
        # The constant term has made the sum of the blocks, which is nothing, the first or one of the first.
        return self._combination((rotation * np.sqrt(np.maximum(shrinkage, 0))).T[: most + 1])

    def _combination(self, weights: np.ndarray) -> np.ndarray:
        rows = weights @ self._blocks
        return rows if self._scale is None else np.multiply(rows, self._scale, out=rows)
