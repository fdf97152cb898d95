"""How a search can end."""

from enum import IntEnum
from typing import NamedTuple


class Status(IntEnum):
    OK = 0
    NOT_IDENTIFIED = 1
    LEVELS_OFF = 2
    KEEPS_FALLING = 3
    NOT_A_MINIMUM = 4
    STALLED = 5
    OUT_OF_STEPS = 6
    NO_DERIVATIVE = 7
    NO_LOSS = 8


class Description(NamedTuple):
    name: str
    message: str


NAMES_AND_MESSAGES = {
    Status.OK: Description("ok", "A local minimum."),
    Status.NOT_IDENTIFIED: Description(
        "not identified",
        "Nothing lower was found, but other values fit as well, to second order. Fix or remove a parameter that has no "
        "finite standard error. If the data should place it, start elsewhere.",
    ),
    Status.LEVELS_OFF: Description(
        "no minimum",
        "The loss levels off as a parameter runs away, such as the logarithm of a variance that is best at zero. Bound "
        "or fix those that have no finite standard error, or start elsewhere.",
    ),
    Status.KEEPS_FALLING: Description(
        "no minimum",
        "The loss keeps falling as a parameter runs away. Check its sign, since it is minimised, or give bounds.",
    ),
    Status.NOT_A_MINIMUM: Description(
        "not a minimum",
        "The slope is zero, but the loss is lower nearby, as at a maximum or a saddle. Start elsewhere.",
    ),
    Status.STALLED: Description(
        "stalled",
        "No step lowers the loss, though its slope is not zero. It may be a minimum at a kink, or at the edge of where "
        "the objective is defined; or the objective is noisy, or its gradient is wrong.",
    ),
    Status.OUT_OF_STEPS: Description(
        "not converged",
        "The steps ran out before the slope was zero. Raise `max_steps`, start from these parameters, or try another "
        "solver.",
    ),
    Status.NO_DERIVATIVE: Description(
        "no finite derivative",
        "The loss is finite, but its slope is not. Look for a square root of zero, or a NaN that `jnp.where` hides.",
    ),
    Status.NO_LOSS: Description(
        "no finite loss", "The loss is NaN or infinite at the start. Check the start and the data."
    ),
}
