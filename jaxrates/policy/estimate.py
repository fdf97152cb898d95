"""Harju's (2024, section 2) two estimators of the step curve, and meeting odds by CME FedWatch's rule."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrates.numerics.batching import take
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import eliminate
from jaxrates.numerics.precision import needs_float64, widened
from jaxrates.policy.model import average_rate, term_rate

RATE_STEP = 0.0025
# Far too weak to move what the contracts identify; it only settles what they leave open.
_RIDGE = 1e-10


class Strip(NamedTuple):
    """One date's contracts.

    Attributes:
        rates: 1 - price / 100 for each; NaN if it is missing.
        share_after: [contract, meeting], as for `average_rate`.
        share_fixed: By contract, as for `average_rate`.
        fixed_mean: By contract, in decimals.
        start: Today's fixing, in decimals; or a guess that the contracts overrule.
        start_known: Whether it is a fixing.
    """

    rates: ArrayLike
    share_after: ArrayLike
    share_fixed: ArrayLike
    fixed_mean: ArrayLike
    start: ArrayLike
    start_known: ArrayLike


class JumpFit(NamedTuple):
    """The result of `fit_jumps`, in decimals.

    Attributes:
        start: Today's overnight rate.
        jumps: Its expected move at each meeting.
        sensitivity: How far each jump moves per unit of independent error in the contracts' rates.
        errors: The path's rate for each contract less the market's.
    """

    start: Float[Array, ""]
    jumps: Float[Array, " meeting"]
    sensitivity: Float[Array, " meeting"]
    errors: Float[Array, " contract"]


def strip_errors(start: ArrayLike, jumps: Float[ArrayLike, " meeting"], strip: Strip) -> Float[Array, " contract"]:
    """The residuals that a policy path is fitted by, for `calibrate`.

    Args:
        start: Today's overnight rate, in decimals.
        jumps: Its move at each meeting.
        strip: One date of `PolicyPath.strips`.

    Returns:
        The path's rate for each contract less the market's, in decimals; 0 where there is no price.
    """
    is_quoted = ~jnp.isnan(strip.rates)
    model = average_rate(start, jumps, strip.share_after, strip.share_fixed, strip.fixed_mean)
    return jnp.where(is_quoted, model - jnp.where(is_quoted, strip.rates, 0.0), 0.0)


@needs_float64
def fit_jumps(strip: Strip) -> JumpFit:
    """The jumps with the least squared price errors: Harju's (2024, section 2) first estimator.

        jumps = argmin of the sum over contracts of (average_rate(start, jumps) - rates)^2

    Prices are linear in the jumps, so the normal equations give them exactly. The paper always takes the start from the
    day's fixing; here it is estimated too where there is none. A tiny ridge settles jumps that no contract identifies.

    Args:
        strip: One date of `PolicyPath.strips`.

    Returns:
        The path, with how well the contracts pin down each jump.
    """
    return take(fit_strips(jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], strip)), 0)


@kernel
def fit_strips(strips: Strip) -> JumpFit:
    """`fit_jumps` by date. With the dates innermost, each step of the algebra is one vector instruction."""
    size = jnp.shape(strips.share_after)[2] + 1

    # The parameters are a correction to an unknown start, and then the jumps.
    def start(parameters: Array, strip: Strip) -> Array:
        return jnp.where(strip.start_known, 0.0, parameters[0]) + strip.start

    def errors(parameters: Array, strip: Strip) -> Array:
        return strip_errors(start(parameters, strip), parameters[1:], strip)

    design = jax.vmap(jax.jacfwd(errors), (None, 0), -1)(jnp.zeros(size), strips)  # [contract, parameter, date]
    errors_at_zero = jax.vmap(errors, (None, 0), -1)(jnp.zeros(size), strips)
    penalty = jnp.diag(jnp.full(size, _RIDGE).at[0].mul(10))[..., None]
    gram = sum((row[:, None] * row[None] for row in design), penalty)
    inverse_gram = eliminate(gram, jnp.broadcast_to(jnp.eye(size)[..., None], gram.shape))
    gradient = (design * errors_at_zero[:, None]).sum(axis=0)
    parameters = -(inverse_gram * gradient[:, None]).sum(axis=0).T
    return JumpFit(
        start=jax.vmap(start)(parameters, strips),
        jumps=parameters[:, 1:],
        sensitivity=jnp.sqrt(jnp.diagonal(inverse_gram))[:, 1:],
        errors=nan_unless(~jnp.isnan(strips.rates), jax.vmap(errors)(parameters, strips)),
    )


@needs_float64
def fit_common_jump(
    yields: Float[ArrayLike, " tenor"], tenors: Float[ArrayLike, " tenor"], meeting_days: Float[ArrayLike, " meeting"]
) -> Float[Array, " 2"]:
    """One jump for every meeting, from term rates alone: Harju's (2024, section 2) second estimator.

        start, jump = argmin of the sum over tenors of (term_rate(start, jump, tenor) - yields)^2

    Args:
        yields: Simple rates, in decimals.
        tenors: Their terms, in days.
        meeting_days: Calendar days to each decision, in order. The rate moves on the day after.

    Returns:
        The start rate and the jump, in decimals. They are NaN if a rate is missing or the search does not converge.
    """

    def errors(parameters: Array) -> Array:
        start, jump = parameters
        jumps = jnp.full(jnp.shape(meeting_days), jump)
        return jax.vmap(lambda tenor: term_rate(start, jumps, meeting_days, tenor))(tenors) - yields

    fit = calibrate(errors, jnp.array([jnp.asarray(yields)[0], 0.0]))
    return nan_unless(fit.converged & ~jnp.isnan(yields).any(), fit.parameters)


class _Month(NamedTuple):
    """One month of `fedwatch_moves`. It `follows_anchor` if the month before is quoted and has no meeting."""

    rate: Float[Array, "*month"]
    is_quoted: Bool[Array, "*month"]
    has_meeting: Bool[Array, "*month"]
    share_before: Float[Array, "*month"]
    previous_rate: Float[Array, "*month"]
    follows_anchor: Bool[Array, "*month"]


class _Rate(NamedTuple):
    """A flag marks a rate that is unknown, since a NaN in its place would spoil the gradients of the known ones."""

    value: Float[Array, "*month"]
    is_known: Bool[Array, "*month"]


@widened
def fedwatch_moves(
    rates: Float[ArrayLike, " month"], has_meeting: Bool[ArrayLike, " month"], share_before: Float[ArrayLike, " month"]
) -> Float[Array, " month"]:
    """The expected move in each month by CME FedWatch's rule, which works back from the months with no meeting.

        rate = share_before start + (1 - share_before) end,   end = the next month's start

    A month with no meeting starts and ends at its own rate, and the month after it starts there too. Any other month
    solves the equation for its start.

    Args:
        rates: Each month's futures rate, in decimals.
        has_meeting: Whether each month holds a decision.
        share_before: d / D, for a decision on day d of a month of D days.

    Returns:
        Each month's end rate less its start rate, in decimals; NaN for a move that the rates do not reach.
    """
    has_meeting = jnp.asarray(has_meeting)
    is_quoted = ~jnp.isnan(rates)
    rates = jnp.where(is_quoted, rates, 0.0)
    months = _Month(
        rate=rates,
        is_quoted=is_quoted,
        has_meeting=has_meeting,
        share_before=jnp.asarray(share_before),
        previous_rate=jnp.pad(rates[:-1], (1, 0)),
        follows_anchor=jnp.pad((is_quoted & ~has_meeting)[:-1], (1, 0)),
    )

    def step_back(end: _Rate, month: _Month) -> tuple[_Rate, _Rate]:
        meets = month.has_meeting
        solved = (month.rate - (1 - month.share_before) * end.value) / jnp.where(meets, month.share_before, 1.0)
        start = _Rate(
            value=jnp.where(meets, jnp.where(month.follows_anchor, month.previous_rate, solved), month.rate),
            is_known=jnp.where(meets, month.follows_anchor | (month.is_quoted & end.is_known), month.is_quoted),
        )
        move = _Rate(jnp.where(meets, end.value - start.value, 0.0), ~meets | (start.is_known & end.is_known))
        return start, move

    _, moves = jax.lax.scan(step_back, _Rate(jnp.zeros(()), jnp.asarray(False)), months, reverse=True)
    return nan_unless(moves.is_known, moves.value)


def move_probabilities(
    moves: Float[ArrayLike, " meeting"],
) -> tuple[Float[Array, " meeting"], Float[Array, "meeting outcome"]]:
    """Turn expected moves into odds on 25 bp steps, by CME FedWatch's binomial tree.

        P[i](k) = (1 - chance[i]) P[i-1](k) + chance[i] P[i-1](k - 1),   chance = the fractional part of move / 25 bp

    An expected move of 1.4 steps is one step with probability 0.6 and two with 0.4. Meetings are independent.

    Args:
        moves: At each meeting, in decimals.

    Returns:
        After each meeting, the fewest steps taken so far; and [meeting, outcome], the probability of that many and of
        each step more.
    """
    steps = jnp.asarray(moves) / RATE_STEP
    sure_steps = jnp.floor(steps + 1e-9)

    def convolve(distribution: Array, chance: Array) -> tuple[Array, Array]:
        after = (1 - chance) * distribution + chance * jnp.pad(distribution[:-1], (1, 0))
        return after, after

    certain = jnp.zeros(len(steps) + 1).at[0].set(1.0)
    return jnp.cumsum(sure_steps), jax.lax.scan(convolve, certain, jnp.maximum(steps - sure_steps, 0.0))[1]
