"""Extreme eigenvalues of a Jacobian that is given as direct + effect @ adds, and may be too large to form."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from gne_ros.game.arrays import Array

MOST_DENSE = 1200


class Jacobian:
    """`exact` turns false if an iteration had to settle for three digits."""

    def __init__(self, direct: Any, effect: Any, adds: Any) -> None:
        self.direct, self.effect, self.adds = direct, effect, adds
        self.size = direct.shape[0]
        self.exact = True

    def within(self, basis: Any) -> "Jacobian":
        return Jacobian(basis.T @ self.direct @ basis, basis.T @ self.effect, self.adds @ basis)

    def times(self, v: Array) -> Array:
        return self.direct @ v + self.effect @ (self.adds @ v)

    def diagonal(self) -> Array:
        return self.direct.diagonal() + np.asarray(self.effect.multiply(self.adds.T).sum(1)).ravel()

    def bound(self, sizes: Array) -> Array:
        """A bound on each entry of the product with a vector whose entries have at most these sizes."""
        return abs(self.direct) @ sizes + abs(self.effect) @ (abs(self.adds) @ sizes)

    def row_sums(self) -> Array:
        """A bound on the absolute sum of each row."""
        return self.bound(np.ones(self.size))

    def balanced(self) -> "Jacobian":
        """Scaled on both sides to entries of at most 1, which keeps the sign of every eigenvalue."""
        sums = self.row_sums() + Jacobian(self.direct.T, self.adds.T, self.effect.T).row_sums()
        return self.within(sparse.diags(np.where(sums > 0, sums, 1.0) ** -0.5))

    def norm(self) -> float:
        if self.size <= MOST_DENSE:
            return float(np.linalg.norm(self._dense(), 2))
        unit = self.row_sums().max()
        if unit == 0:
            return 0.0
        return float(unit * np.sqrt(self._largest(lambda v: self._back(self.times(v) / unit) / unit)[0]))

    def least(self) -> tuple[float, Array | None]:
        """The least eigenvalue of the symmetric part, and its direction where that comes cheaply."""
        if self.size <= MOST_DENSE:
            dense = self._dense()
            values, vectors = np.linalg.eigh((dense + dense.T) / 2)
            return float(values[0]), vectors[:, 0]
        norm = self.norm()
        if norm == 0:
            return 0.0, None
        symmetric = sparse.csr_matrix(self.direct + self.direct.T) / 2
        labels = connected_components(symmetric != 0, directed=False)[1]
        if np.bincount(labels).max() <= MOST_DENSE and self.adds.shape[0] <= 200:
            return self._bisected(symmetric, labels, norm), None
        value, vector = self._largest(lambda v: 2 * v - (self.times(v) + self._back(v)) / (2 * norm))
        return norm * (2 - value), vector

    def _dense(self) -> Array:
        return self.direct.toarray() + (self.effect @ self.adds).toarray()

    def _back(self, v: Array) -> Array:
        return self.direct.T @ v + self.adds.T @ (self.effect.T @ v)

    def _largest(self, times: Any) -> tuple[float, Array]:
        operator = LinearOperator((self.size, self.size), times, dtype=float)
        start = np.random.default_rng(0).normal(size=self.size)
        try:
            values, vectors = eigsh(operator, 1, which="LA", v0=start, tol=1e-10, ncv=30, maxiter=60)
        except ArpackNoConvergence:
            self.exact = False
            values, vectors = eigsh(operator, 1, which="LA", v0=start, tol=1e-3, ncv=30)
        return float(values[0]), vectors[:, 0]

    def _bisected(self, symmetric: Any, labels: Any, norm: float) -> float:
        """For small blocks plus a low rank, Sylvester's law of inertia counts the eigenvalues below any t.

        With the blocks diagonalised the matrix is diag(d) + W M W', where M = [[0, I], [I, 0]] / 2. The count
        is that of d < t, plus the positive eigenvalues of M^-1 + W' (diag(d) - t)^-1 W, less M's own.
        """
        d, turn = _diagonalised(symmetric, labels)
        totals = self.adds.shape[0]
        if not (self.effect.nnz and self.adds.nnz):
            return float(d.min())
        even = np.sqrt(abs(self.effect).max() / abs(self.adds).max())
        W = (turn.T @ sparse.hstack([self.effect / even, self.adds.T * even])).toarray()
        inverse = 2 * np.roll(np.eye(2 * totals), totals, axis=0)
        low, high = -1.001 * norm, 1.002 * norm
        for _ in range(48):
            t = (low + high) / 2
            gaps = np.where(d == t, 1e-16 * norm, d - t)
            small = inverse + (W.T / gaps) @ W
            below = (d < t).sum() + (np.linalg.eigvalsh(small) > 0).sum() - totals
            low, high = (low, t) if below > 0 else (t, high)
        return (low + high) / 2


def _diagonalised(symmetric: Any, labels: Any) -> tuple[Array, Any]:
    """The eigenvalues and sparse eigenvectors of a matrix whose blocks are given by `labels`."""
    counts, order = np.bincount(labels), np.argsort(labels, kind="stable")
    values, turn = np.zeros(len(labels)), sparse.csr_matrix(symmetric.shape)
    for size in np.unique(counts):
        members = order[counts[labels[order]] == size].reshape(-1, size)
        i, j = (index.ravel() for index in np.broadcast_arrays(members[:, :, None], members[:, None, :]))
        values[members], vectors = np.linalg.eigh(np.asarray(symmetric[i, j]).reshape(-1, size, size))
        turn += sparse.csr_matrix((vectors.ravel(), (i, j)), symmetric.shape)
    return values, turn
