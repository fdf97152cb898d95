"""Subset selection: the few of many columns that best fit a vector."""

import numpy as np
from scipy import sparse

# The least share of a column's squared length that is orthogonal to those chosen, and of the response's that it fits.
_INDEPENDENT = 1e-9
_WORTHWHILE = 1e-14


def forward_selection(
    design: sparse.csc_array, response: np.ndarray, most_columns: int, non_negative: bool
) -> np.ndarray:
    """At most so many columns, by orthogonal least squares: each step adds the one that cuts the error most.

        error_reduction = (column @ residual)^2 / |the column's part orthogonal to those chosen|^2

    Once there are enough, each further step also drops the least useful column, until that is the one just added.
    A step costs one sparse product, so the time grows in line with the number of columns.
    """
    from scipy.optimize import nnls  # slow to import, and most hedges choose no bonds

    lengths = np.sqrt((design * design).sum(axis=0))
    design = design @ sparse.diags_array(1 / np.where(lengths > 0, lengths, np.inf))
    correlations = design.T @ response
    gram_rows: dict[int, np.ndarray] = {}

    def fitted() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chosen columns' rows of the Gram matrix, the inverse of their own block of it, and their weights."""
        chosen = list(gram_rows)
        gram = np.array(list(gram_rows.values())).reshape(len(chosen), len(correlations))
        inverse = np.linalg.inv(gram[:, chosen])
        weights = inverse @ correlations[chosen]
        if not non_negative or (weights > 0).all():
            return gram, inverse, weights
        root = np.linalg.cholesky(gram[:, chosen])
        weights = nnls(root.T, np.linalg.solve(root, correlations[chosen]))[0]
        dropped = np.array(chosen)[weights <= 0] if (weights <= 0).any() else [chosen[weights.argmin()]]
        for column in dropped:
            del gram_rows[column]
        return fitted()

    gram, inverse, weights = fitted()
    for _ in range(10 * most_columns):
        residual_correlations = correlations - weights @ gram
        orthogonal_norms = 1 - ((inverse @ gram) * gram).sum(axis=0)
        is_useful = (orthogonal_norms > _INDEPENDENT) & ((residual_correlations > 0) | (not non_negative))
        error_reductions = np.where(
            is_useful, residual_correlations**2 / np.maximum(orthogonal_norms, _INDEPENDENT), 0.0
        )
        error_reductions[list(gram_rows)] = 0.0
        best = int(error_reductions.argmax())
        if error_reductions[best] <= _WORTHWHILE * (response @ response):
            break
        gram_rows[best] = design.T @ design[:, [best]].toarray()[:, 0]
        gram, inverse, weights = fitted()
        if len(gram_rows) > most_columns:
            weakest = list(gram_rows)[(weights**2 / np.diagonal(inverse)).argmin()]
            del gram_rows[weakest]
            gram, inverse, weights = fitted()
            if weakest == best:
                break
    return np.array(list(gram_rows), int)
