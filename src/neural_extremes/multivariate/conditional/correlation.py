"""Correlation matrices from data with gaps."""

import numpy as np

_LEAST_TOGETHER = 3
_LEAST_EIGENVALUE = 1e-6


def pairwise_correlation(scores: np.ndarray) -> np.ndarray:
    """Of ``(..., variables, n)``, by pairwise-complete rows. A pair with none gets the mean."""
    present = (~np.isnan(scores)).astype(float)
    mean = np.nansum(scores, axis=-1, keepdims=True) / np.maximum(
        present.sum(axis=-1, keepdims=True), 1
    )
    centred, diagonal = np.nan_to_num(scores - mean), np.eye(scores.shape[-2], dtype=bool)
    squares, unseen = centred**2 @ present.mT, (present @ present.mT < _LEAST_TOGETHER) & ~diagonal
    correlation = centred @ centred.mT / np.maximum(np.sqrt(squares * squares.mT), 1e-300)
    known = ~unseen & ~diagonal
    typical = (correlation * known).sum(axis=(-2, -1), keepdims=True) / np.maximum(
        known.sum(axis=(-2, -1), keepdims=True), 1
    )
    return np.where(diagonal, 1.0, np.where(unseen, typical, correlation))


def _floored(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, _LEAST_EIGENVALUE)[..., None, :]) @ vectors.mT


def nearest_correlation(matrices: np.ndarray) -> np.ndarray:
    """The nearest positive definite ones with a unit diagonal, for ``(count, d, d)``.

    This is Higham's (2002) alternating projection. It stops once the diagonal is within 1e-4 of 1,
    or for hundreds of variables within 1e-2, and then rescales.
    """
    rows = np.flatnonzero(np.linalg.eigvalsh(matrices)[:, 0] < _LEAST_EIGENVALUE)
    if not len(rows):
        return matrices
    current, correction, diagonal = matrices[rows], 0.0, np.eye(matrices.shape[1], dtype=bool)
    for _ in range(100):
        definite = _floored(current - correction)
        correction, current = definite - (current - correction), np.where(diagonal, 1.0, definite)
        if np.abs(definite[:, diagonal] - 1).max() < (1e-4 if len(diagonal) < 200 else 1e-2):
            break
    spread, result = np.sqrt(definite[:, diagonal]), matrices.copy()
    result[rows] = definite / (spread[:, :, None] * spread[:, None])
    return result
