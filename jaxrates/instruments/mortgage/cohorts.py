"""The loans that are simulated, and how each pool is made up of them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxrates.instruments.market import PrepaymentModel
from jaxrates.instruments.mortgage.prepayment import MONTHS_TO_MOVE, Prepayment

_NODES = 5
# In months. Five nodes cannot follow a pool that is deep in the money across thirty years of age.
_EDGES = (MONTHS_TO_MOVE, 100, 240)


class Cohorts(NamedTuple):
    """The share of a pool that has not prepaid is the sum of its `weight`s times that of each `member`.

    Attributes:
        terms: Rows of margin, age, and 1 or 0 for whether the loans prepay.
    """

    terms: Float[np.ndarray, "cohort 3"]
    member: Int[np.ndarray, "position node"]
    weight: Float[np.ndarray, "position node"]


def cohorts_of(margin: np.ndarray, age: np.ndarray, prepays: np.ndarray, model: PrepaymentModel) -> Cohorts:
    """Pools that prepay alike are one cohort. A fund has hundreds of ages for each coupon, and the default model is
    smooth in age once loans are seasoned, so there a few ages are simulated and the rest interpolated.

    Other parameters may bend it far more sharply, so they get no such saving.
    """
    distinct, row = np.unique(np.column_stack([margin, age, prepays]).round(8), axis=0, return_inverse=True)
    simulated = np.repeat(distinct[:, None], _NODES, axis=1)
    weight = np.tile(np.eye(_NODES)[0], (len(distinct), 1))
    if type(model) is Prepayment and np.array_equal(np.asarray(model), np.asarray(Prepayment())):
        for family in _families(distinct):
            simulated[family, :, 1], weight[family] = _interpolation(distinct[family, 1])
    terms, member = np.unique(simulated.reshape(-1, 3), axis=0, return_inverse=True)
    return Cohorts(terms, member.reshape(-1, _NODES)[row], weight[row])


def _families(distinct: np.ndarray) -> list[np.ndarray]:
    """Rows that differ only in age, with no edge between, where they outnumber the nodes. Young ones are in none."""
    margin, age, prepays = distinct.T
    stretch = np.digitize(age, _EDGES)
    _, family, sizes = np.unique(
        np.column_stack([margin, prepays, stretch]), axis=0, return_inverse=True, return_counts=True
    )
    return [np.flatnonzero(family == number) for number in np.unique(family[(sizes[family] > _NODES) & (stretch > 0)])]


def _interpolation(ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes that span these ages, and each age's Lagrange weights [age, node]."""
    middle = (ages.max() + ages.min()) / 2
    radius = np.ptp(ages) / 2
    nodes = np.polynomial.chebyshev.chebpts1(_NODES)
    weights = np.vander((ages - middle) / radius, _NODES) @ np.linalg.inv(np.vander(nodes))
    return middle + radius * nodes, weights
