"""The question that Harju's section 7 leaves open: fat-tailed target-rate risk that moves with the calendar."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr

from jaxrates.bayes.engine import sample
from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.bayes.posterior import Posterior, with_answers
from jaxrates.bayes.priors import AboveOne, Positive, Signed, chosen_priors, log_normal, normal, prior_of
from jaxrates.bayes.problem import Problem, answered, built_in
from jaxrates.bayes.tails import draw_errors, log_density, sample_dof
from jaxrates.errors import InputError, carries_warnings
from jaxrates.market.dates import day_numbers, iso
from jaxrates.numerics.batching import take
from jaxrates.policy.periods import jump_loadings
from jaxrates.policy.result import TENORS, StepCurves
from jaxrates.policy.study import PolicyStudy, periods_of, studied_curves

_MEETINGS = 4
_WEEK = 5
_FEWEST_WEEKS = 26
_FACTORS = ["overnight", *(f"meeting_{number + 1}" for number in range(_MEETINGS))]
_EFFECTS = ["time_to_meeting", "meeting_this_week", "own_expected_move", "all_expected_moves"]
_PERCENTILES = (0.1, 1, 5, 95, 99, 99.9)


class PolicyPriors(NamedTuple):
    """For one week. All but the spreads and the rounding may be a NumPyro distribution, of the quantity that is named.

    Attributes:
        scale_bp: The typical surprise in the overnight rate and in each meeting's jump.
        scale_spread: The standard deviation of its logarithm.
        effect: The standard deviation of each effect on the logarithm of a scale.
        dof: The mean of the t's degrees of freedom.
        weeks_between_unscheduled: The mean wait for an unscheduled decision.
        unscheduled_bp: The typical surprise when one comes.
        unscheduled_spread: The standard deviation of its logarithm.
        rounding_bp: The noise in a change between two quotes that are rounded to 1 bp. It is fixed, not estimated.
    """

    scale_bp: Positive = 1.5
    scale_spread: float = 1.0
    effect: Signed = 0.5
    dof: AboveOne = 10.0
    weeks_between_unscheduled: AboveOne = 150.0
    unscheduled_bp: Positive = 50.0
    unscheduled_spread: float = 0.5
    rounding_bp: float = 0.4


def features(curves: StepCurves, length: np.ndarray) -> np.ndarray:
    """The covariates [week, factor, effect], all known as the week starts. The overnight rate's are zero."""
    days = curves.meeting_days[:, :_MEETINGS]
    moves = 1e4 * np.abs(curves.jumps[:, :_MEETINGS])
    overall = np.log1p(moves.sum(axis=1, keepdims=True) / 10) + 0 * moves
    by_effect = [np.log((days + 7) / 49), days < length[:, None], np.log1p(moves / 5), overall]
    return np.pad(np.stack(by_effect, axis=2), ((0, 0), (1, 0), (0, 0)))


# scales^2 = (scale_bp exp(known @ effect))^2 + rounding_bp^2
# density = (1 - hazard) ordinary, or hazard emergency in a week with an unscheduled decision
def policy_posterior_model(surprises: Array, known: Array, unscheduled: Array, priors: PolicyPriors) -> None:
    """The NumPyro model behind `sample_policy`.

    An ordinary week is jointly Student-t. In one with an unscheduled decision, each meeting's factor is an independent
    wide normal.

    Args:
        surprises: [week, factor] in bp: the overnight rate's, then those in the jumps of four meetings.
        known: [week, factor, effect]: what was known as the week began, such as the time to each meeting.
        unscheduled: 1 for a week with such a decision, and otherwise 0.
        priors: `PolicyPriors`.
    """
    size = surprises.shape[1]
    base = numpyro.sample("scale_bp", log_normal(priors, "scale_bp", priors.scale_spread, (size,)))
    effects = numpyro.sample("effect", normal(priors, "effect", (known.shape[2],)))
    root = numpyro.sample("raw_correlation", dist.LKJCholesky(size, 2.0))
    hazard = _sample_hazard(priors)
    unscheduled_scale = numpyro.sample(
        "unscheduled_bp", log_normal(priors, "unscheduled_bp", priors.unscheduled_spread)
    )
    dof = sample_dof(1.0, priors)
    numpyro.deterministic("correlation", jnp.tril(root @ root.T, -1))
    # Without the rounding, a run of weeks with no change at all would drive a scale to zero.
    log_scales = jnp.logaddexp(2 * (jnp.log(base)[None] + known @ effects), 2 * jnp.log(priors.rounding_bp)) / 2

    def likelihood(weeks: Array) -> Likelihood:
        moves = weeks[:, :-1]
        is_unscheduled = weeks[:, -1] > 0
        errors = moves * jnp.exp(-log_scales)
        log_determinant = 2 * (log_scales.sum(axis=1) + jnp.log(jnp.diagonal(root)).sum())
        ordinary = log_density(((errors @ jnp.linalg.inv(root).T) ** 2).sum(axis=1), log_determinant, size, dof)
        emergency = log_density(errors[:, 0] ** 2, 2 * log_scales[:, 0], 1, dof)
        emergency += dist.Normal(0.0, unscheduled_scale).log_prob(moves[:, 1:]).sum(axis=1)
        densities = jnp.where(is_unscheduled, jnp.log(hazard) + emergency, jnp.log1p(-hazard) + ordinary)
        return Likelihood(densities, jnp.where(is_unscheduled[:, None], jnp.nan, errors))

    def simulate(key: Array) -> Array:
        ordinary_key, emergency_key, hazard_key = jax.random.split(key, 3)
        count = len(surprises)
        ordinary = jnp.exp(log_scales) * (draw_errors(ordinary_key, count, size, dof) @ root.T)
        emergency = ordinary.at[:, 1:].set(unscheduled_scale * jax.random.normal(emergency_key, (count, size - 1)))
        is_unscheduled = jax.random.bernoulli(hazard_key, hazard, (count, 1))
        return jnp.hstack([jnp.where(is_unscheduled, emergency, ordinary), is_unscheduled.astype(float)])

    # Whether a decision came unscheduled is observed too, and one site gives a week one likelihood.
    observe("weeks", jnp.column_stack([surprises, unscheduled]), likelihood, simulate)


def _sample_hazard(priors: PolicyPriors) -> Array:
    """A week's chance of an unscheduled decision. A distribution is of the mean wait, which is one over that."""
    prior = prior_of(priors, "weeks_between_unscheduled", lambda weeks: dist.Beta(1.0, weeks - 1))
    if isinstance(priors.weeks_between_unscheduled, dist.Distribution):
        return numpyro.deterministic("hazard", 1 / numpyro.sample("weeks_between_unscheduled", prior))
    return numpyro.sample("hazard", prior)


class Weeks(NamedTuple):
    """Weeks that do not overlap, counted back from the latest. `loadings` is [week, tenor, factor]."""

    start: np.ndarray
    end: np.ndarray
    has_jump: np.ndarray
    surprises: np.ndarray
    known: np.ndarray
    unscheduled: np.ndarray
    loadings: np.ndarray


def _loadings(curves: StepCurves, length: np.ndarray) -> np.ndarray:
    by_meeting = jump_loadings(curves.meeting_days, length, np.array(TENORS))[..., :_MEETINGS]
    return np.pad(by_meeting, ((0, 0), (0, 0), (1, 0)), constant_values=1.0)


def weeks_of(study: PolicyStudy) -> Weeks:
    periods = periods_of(study, _WEEK)
    is_spaced = (periods.position.max() - periods.position) % _WEEK == 0
    periods = take(periods, is_spaced & np.isfinite(periods.factors[:, : 1 + _MEETINGS]).all(axis=1))
    curves = take(studied_curves(study), periods.position)
    length = periods.end - periods.start
    kinds = study.path.meetings.kinds
    surprise_days = day_numbers(kinds.index[kinds == "unscheduled"])
    inside = (surprise_days >= periods.start[:, None]) & (surprise_days < periods.end[:, None])
    return Weeks(
        start=periods.start,
        end=periods.end,
        has_jump=periods.has_jump,
        surprises=1e4 * periods.factors[:, : 1 + _MEETINGS],
        known=features(curves, length),
        unscheduled=inside.any(axis=1) * 1.0,
        loadings=_loadings(curves, length),
    )


def policy_start(surprises: np.ndarray) -> dict[str, np.ndarray]:
    return {"scale_bp": np.median(np.abs(surprises), axis=0) + 0.1, "raw_correlation": np.eye(len(_FACTORS))}


def weeks_problem(weeks: Weeks, priors: PolicyPriors, source: str) -> Problem:
    if len(weeks.start) < _FEWEST_WEEKS:
        raise InputError(
            f"This model needs {_FEWEST_WEEKS} weeks of futures and fixings; there are {len(weeks.start)}."
        )
    return Problem(
        model=policy_posterior_model,
        data={"surprises": weeks.surprises, "known": weeks.known, "unscheduled": weeks.unscheduled, "priors": priors},
        starts=[policy_start(weeks.surprises)],
        labels={
            "scale_bp": [_FACTORS],
            "effect": [_EFFECTS],
            "correlation": [_FACTORS, _FACTORS],
            "weeks": [weeks.start.astype("datetime64[D]").astype(str).tolist(), [*_FACTORS, "unscheduled"]],
        },
        name="policy",
        source=source,
    )


def predictive_scales(
    draws: dict[str, np.ndarray], known: np.ndarray, loadings: np.ndarray, rounding_bp: float
) -> tuple[np.ndarray, np.ndarray]:
    """By draw, for one yield and week: the t's scale in an ordinary week, and the deviation in an unscheduled one."""
    sizes = loadings * np.hypot(draws["scale_bp"] * np.exp(draws["effect"] @ known.T), rounding_bp)
    ordinary = np.linalg.norm(np.einsum("df,dfg->dg", sizes, draws["raw_correlation"]), axis=1)
    return ordinary, np.hypot(sizes[:, 0], draws["unscheduled_bp"] * np.linalg.norm(loadings[1:]))


def chance_below(change_bp: float, draws: dict[str, np.ndarray], scales: tuple[np.ndarray, np.ndarray]) -> float:
    """The predictive CDF: a mixture of the t and the normal at `predictive_scales`, averaged over the draws."""
    ordinary, unscheduled = scales
    hazard = draws["hazard"]
    by_draw = (1 - hazard) * stdtr(draws["dof"], change_bp / ordinary) + hazard * ndtr(change_bp / unscheduled)
    return float(by_draw.mean())


def _percentile(percent: float, draws: dict[str, np.ndarray], scales: tuple[np.ndarray, np.ndarray]) -> float:
    return brentq(lambda change: chance_below(change, draws, scales) - percent / 100, -1e7, 1e7)


@built_in
def policy_problem(study: PolicyStudy, *, priors: PolicyPriors | Mapping[str, Any] | None = None) -> Problem:
    """What `sample_policy` samples, to change or to draw from first.

    Args:
        study: From `study_policy`.
        priors: `PolicyPriors`, or a dict that overrides some of them.

    Returns:
        The problem. It observes `weeks` [week, 6]: the five surprises in basis points, and then 1 for a week with an
        unscheduled decision.
    """
    priors = chosen_priors(priors, PolicyPriors())
    problem = weeks_problem(weeks_of(study), priors, study.path.source)
    return answered(problem, partial(_with_next_week, study=study, rounding_bp=priors.rounding_bp))


@carries_warnings
def sample_policy(
    study: PolicyStudy, *, priors: PolicyPriors | Mapping[str, Any] | None = None, **sampling: Any
) -> Posterior:
    """The posterior of weekly surprises in the target rate.

    Args:
        study: From `study_policy`.
        priors: `PolicyPriors`, or a dict that overrides some of them.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior. Its table `next_week_bp` has percentiles of the surprises' effect on each yield in the week after
        the study's last date.

    Examples:
        >>> import pandas as pd
        >>> import jaxrates as jr
        >>> bills = jr.read_yields(start="2017", end="2019", tenors="1M,6M").quotes
        >>> months = pd.period_range("2017-01", "2020-12", freq="M").astype(str)
        >>> made_up = pd.DataFrame({month: 100 * (1 - bills[0.5]) for month in months})
        >>> fixings = pd.DataFrame({"rate": 100 * bills[1 / 12]})
        >>> study = jr.study_policy(jr.fit_policy(made_up, fixings))
        >>> jr.bayes.sample_policy(study, method="svi").name
        'policy'
    """
    return sample(policy_problem(study, priors=priors), **sampling)


def _with_next_week(posterior: Posterior, study: PolicyStudy, rounding_bp: float) -> Posterior:
    today = take(studied_curves(study), slice(-1, None))
    week = np.array([7])
    draws = posterior.thinned(1000)
    known = features(today, week)[0]
    if not np.isfinite(known).all():
        return posterior
    rows = []
    for loadings in _loadings(today, week)[0]:
        scales = predictive_scales(draws, known, loadings, rounding_bp)
        rows.append({f"p{percent:g}": _percentile(percent, draws, scales) for percent in _PERCENTILES})
    date = iso(study.yields.index[-1])
    lead = f"Percentiles of how far policy news moves each bill yield in the week after {date}."
    table = pd.DataFrame(rows, pd.Index(TENORS, name="tenor_days"))
    return with_answers(posterior, {"next_week_bp": table}, plot="effect", date=date, lead=lead)
