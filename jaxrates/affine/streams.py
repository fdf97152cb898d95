"""From a history of book values to the payments that they promise, quarter by quarter."""

import numpy as np

from jaxrates.instruments.balances import not_prepaid, scheduled_balance

QUARTERS = 160


def vintage_streams(
    book: np.ndarray,
    rates: np.ndarray,
    term: int,
    *,
    amortising: bool = False,
    prepayment: float = 0.0,
    reset: int | None = None,
) -> np.ndarray:
    """The payments [date, quarter ahead] of a book of loans, tracked by vintage.

        new lending[t] = book[t] - sum over earlier vintages v of lent[v] balance[v, t - v]
        payment[v, age] = balance[v, age] (1 + rates[v] / 4) - balance[v, age + 1]

    Piazzesi and Schneider (2010, section 4) take their streams from Doepke and Schneider (2006), and give no formula.
    Here the opening stock was lent evenly over the past at the first rate, and a book that shrinks faster than its
    loans are repaid sheds them all in proportion.
    """
    life = min(reset or term, term)
    rates = np.concatenate([np.full(life, rates[0]), rates])
    age = np.arange(2 * QUARTERS + 1)
    scheduled = scheduled_balance(rates[:, None] / 4, term, age, balloon=0.0 if amortising else 1.0)
    # By vintage and age. Once a floating rate resets, the loan is worth par.
    balance = scheduled * not_prepaid(prepayment, age / 4) * (age < life)
    payment = balance[:, :-1] * (1 + rates[:, None] / 4) - balance[:, 1:]
    lent = np.zeros(len(rates))
    streams = np.zeros((len(book), QUARTERS))
    lent[1 : life + 1] = book[0] / balance[0].sum()
    for date, total in enumerate(book):
        vintages = np.arange(date + 1, date + life + 1)
        ages = vintages[-1] - vintages
        if date:
            surviving = lent[vintages] @ balance[vintages, ages]
            lent[vintages] *= min(total / surviving, 1) if surviving > 0 else 1
            lent[vintages[-1]] = max(total - surviving, 0)
        streams[date] = lent[vintages] @ payment[vintages[:, None], ages[:, None] + np.arange(QUARTERS)]
    return streams


def schedule_streams(face: np.ndarray, coupon: np.ndarray) -> np.ndarray:
    """[date, quarter ahead] per unit of face outstanding, from face and coupon rates by quarters to maturity."""
    extra = ((0, 0), (0, max(QUARTERS - face.shape[1], 0)))
    interest = np.pad(face * coupon / 4, extra)
    face = np.pad(face, extra)
    payments = face + np.cumsum(interest[:, ::-1], axis=1)[:, ::-1]
    payments[:, QUARTERS - 1] += face[:, QUARTERS:].sum(axis=1)
    return payments[:, :QUARTERS] / face.sum(axis=1, keepdims=True)
