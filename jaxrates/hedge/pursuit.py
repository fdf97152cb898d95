"""Which few of many columns best fit a vector."""

import numpy as np
from scipy import sparse

# Of a column's squared length: what must be new in it. And of the aim's: what a column must gain.
_INDEPENDENT = 1e-9
_WORTHWHILE = 1e-14


def forward_selection(design: sparse.csc_array, aim: np.ndarray, most: int, non_negative: bool) -> np.ndarray:
    """At most so many columns, by orthogonal least squares: each step adds the one that cuts the error most.

    Once there are enough, each further step also drops the one that is missed least, until that is the one just added.
    A step costs one sparse product, so the time grows in line with the number of columns.
    """
    from scipy.optimize import nnls  # slow to import, and most hedges choose no bonds

    lengths = np.sqrt((design * design).sum(axis=0))
    design = design @ sparse.diags_array(1 / np.where(lengths > 0, lengths, np.inf))
    with_aim = design.T @ aim
    products: dict[int, np.ndarray] = {}

    def fitted() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every column's products with the chosen, the inverse of theirs with each other, and their weights."""
        chosen = list(products)
        across = np.array(list(products.values())).reshape(len(chosen), len(with_aim))
        inverse = np.linalg.inv(across[:, chosen])
        weights = inverse @ with_aim[chosen]
        if not non_negative or (weights > 0).all():
            return across, inverse, weights
        root = np.linalg.cholesky(across[:, chosen])
        weights = nnls(root.T, np.linalg.solve(root, with_aim[chosen]))[0]
        for column in np.array(chosen)[weights <= 0] if (weights <= 0).any() else [chosen[weights.argmin()]]:
            del products[column]
        return fitted()

    across, inverse, weights = fitted()
    for _ in range(10 * most):
        slopes = with_aim - weights @ across
        novelty = 1 - ((inverse @ across) * across).sum(axis=0)
        is_useful = (novelty > _INDEPENDENT) & ((slopes > 0) | (not non_negative))
        gains = np.where(is_useful, slopes**2 / np.maximum(novelty, _INDEPENDENT), 0.0)
        gains[list(products)] = 0.0
        best = int(gains.argmax())
        if gains[best] <= _WORTHWHILE * (aim @ aim):
            break
        products[best] = design.T @ design[:, [best]].toarray()[:, 0]
        across, inverse, weights = fitted()
        if len(products) > most:
            weakest = list(products)[(weights**2 / np.diagonal(inverse)).argmin()]
            del products[weakest]
            across, inverse, weights = fitted()
            if weakest == best:
                break
    return np.array(list(products), int)
