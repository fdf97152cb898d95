"""The latent affine model through its Kalman likelihood, with bands on the premium and on spanning weights."""

import operator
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

from jaxrates.affine.anchored import Anchoring
from jaxrates.affine.estimate import starting_speeds, unpack
from jaxrates.affine.fit import sample_warnings
from jaxrates.affine.model import AffineModel, spanning_weights, term_premia
from jaxrates.affine.resolve import anchored_sample
from jaxrates.affine.searches import observed
from jaxrates.bayes.engine import sample
from jaxrates.bayes.filtered import delta_method, observe_rates
from jaxrates.bayes.posterior import Posterior, with_answers
from jaxrates.bayes.priors import Positive, Signed, chosen_priors, log_normal, normal, prior_of
from jaxrates.bayes.problem import Problem, answered, built_in
from jaxrates.bayes.tables import credible_interval
from jaxrates.curves.history import Curves
from jaxrates.dynamics.filtering import linearised
from jaxrates.errors import InputError, ModelWarning, carries_warnings, warn
from jaxrates.market.dates import iso
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import map_rows, random_key
from jaxrates.numerics.kalman import kalman_smoother
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray

_BOND_MONTHS = {1: (3, 120), 2: (3, 24, 120), 3: (3, 24, 60, 120)}
_SPANNED_YEARS = np.array([1, 3, 7, 15, 20, 30])


class AffinePriors(NamedTuple):
    """For monthly steps. All but the spreads may be a NumPyro distribution, of the quantity that is named.

    Attributes:
        slowest_speed: The mean of the slowest risk-neutral speed of reversion, a year.
        slowest_spread: Its standard deviation.
        speed_gap: The typical gap from that to the faster speeds, a year.
        pricing_drift_pct: The standard deviation of the risk-neutral drift, in percent.
        drift_bp: The standard deviation of each factor's real-world drift.
        persistence: The mean of the share of each factor that lasts a month: the diagonal of `phi`.
        persistence_spread: The standard deviation of every entry of that matrix.
        shock_bp: The typical monthly shock.
        noise_bp: The typical error in a yield.
        scale_spread: The standard deviation of the logarithms of the gap, the shocks and the noise.
    """

    slowest_speed: Signed = 0.03
    slowest_spread: float = 0.05
    speed_gap: Positive = 0.5
    pricing_drift_pct: Signed = 1.0
    drift_bp: Signed = 20.0
    persistence: Signed = 0.96
    persistence_spread: float = 0.1
    shock_bp: Positive = 20.0
    noise_bp: Positive = 8.0
    scale_spread: float = 1.0


def affine_parameters(size: int, priors: AffinePriors) -> Array:
    """Draw the point fit's parameter vector. The speeds are ordered, since the likelihood cannot tell them apart."""
    slowest = numpyro.sample(
        "raw_slowest", prior_of(priors, "slowest_speed", partial(dist.Normal, scale=priors.slowest_spread))
    )
    gaps = jnp.zeros(0)
    if size > 1:
        # The data fix the mean of the faster speeds far better than their difference, so those are sampled apart.
        gaps = numpyro.sample("raw_gap", log_normal(priors, "speed_gap", priors.scale_spread))[None]
    if size > 2:
        gaps = gaps * (1 + numpyro.sample("raw_split", dist.Beta(2.0, 2.0)) * np.array([-1.0, 1.0]))
    speeds = numpyro.deterministic("speeds", slowest + jnp.pad(gaps, (1, 0)))
    # The chain of hidden states multiplies this drift by about one over the faster speeds; undoing that straightens it.
    pricing_drift = numpyro.sample("pricing_drift_pct", normal(priors, "pricing_drift_pct")) * speeds[1:].prod()
    drift = numpyro.sample("drift_bp", normal(priors, "drift_bp", (size,)))
    phi = _sample_phi(size, priors)
    shock_sizes = numpyro.sample("shock_bp", log_normal(priors, "shock_bp", priors.scale_spread, (size,)))
    rows = np.tril_indices(size, -1)[0]
    typical = shock_sizes[rows] if isinstance(priors.shock_bp, dist.Distribution) else priors.shock_bp
    cross = numpyro.sample("cross_shock_bp", dist.Normal(0.0, typical).expand([len(rows)]))
    noise = numpyro.sample("noise_bp", log_normal(priors, "noise_bp", priors.scale_spread))
    parts = [
        speeds,
        pricing_drift[None],
        drift / 100,
        phi.ravel(),
        jnp.log(shock_sizes / 1e4),
        cross / 100,
        jnp.log(noise / 1e4)[None],
    ]
    return numpyro.deterministic("raw_parameters", jnp.concatenate(parts))


def _sample_phi(size: int, priors: AffinePriors) -> Array:
    """A distribution of the diagonal may have bounds, so it is then a separate site from the other entries."""
    normal_around = partial(dist.Normal, scale=priors.persistence_spread)
    if not isinstance(priors.persistence, dist.Distribution):
        return numpyro.sample("phi", normal_around(priors.persistence * jnp.eye(size)))
    diagonal = numpyro.sample("raw_persistence", prior_of(priors, "persistence", normal_around, (size,)))
    spillovers = numpyro.sample("raw_spillover", normal_around(jnp.zeros(size * (size - 1))))
    return numpyro.deterministic("phi", jnp.diag(diagonal).at[np.nonzero(1 - np.eye(size))].set(spillovers))


def affine_posterior_model(
    yields: Array,
    priors: AffinePriors,
    layout: tuple[float, tuple[int, ...], tuple[int, ...]],
    settled: int | None = None,
) -> None:
    """The NumPyro model behind `sample_affine`. The factors are integrated out by the Kalman filter.

    Args:
        yields: [month, maturity]: zero yields in decimals, with NaN where missing.
        priors: `AffinePriors`.
        layout: The period in years; and in periods, the maturities that define the factors and those of the yields. For
            two monthly factors, `(1 / 12, (3, 60), (3, 12, 24, 60, 120))`.
        settled: Has no effect. The filter sees for itself when its gain is steady.
    """
    anchoring = _anchoring(layout, yields.shape[1])
    model, noise = unpack(affine_parameters(len(anchoring.anchors), priors), anchoring)
    observe_rates("yields", model, noise, yields, anchoring.observed)


def _anchoring(layout: Any, columns: int) -> Anchoring:
    try:
        period, anchors, maturities = layout
        anchoring = Anchoring(
            float(period), tuple(map(operator.index, anchors)), tuple(map(operator.index, maturities))
        )
    except (TypeError, ValueError):
        raise InputError(
            f"`layout` takes a period in years and two tuples of whole periods, like (1 / 12, (3,), (3, 12, 60)); "
            f"got {layout!r}."
        ) from None
    if (
        len(anchoring.anchors) not in _BOND_MONTHS
        or len(anchoring.maturities) != columns
        or min(*anchors, *maturities) < 1
    ):
        raise InputError(
            f"`layout` needs 1 to 3 maturities for the factors and {columns} for the yields, each of a period or more; "
            f"got {layout!r}."
        )
    return anchoring


def affine_starts(
    states: np.ndarray, yields: np.ndarray, weights: np.ndarray, layout: Anchoring, priors: AffinePriors
) -> tuple[list[dict[str, Any]], AffineModel]:
    """Starts for the sampler, and the point fit that they come from, which takes the factors as observed."""
    factors = len(layout.anchors)
    guesses = starting_speeds(len(layout.anchors))
    model, (pricing, *_) = jax.tree.map(np.asarray, observed(states, yields, weights, layout, guesses))
    split_phi = {"raw_persistence": np.diag(model.phi), "raw_spillover": model.phi[np.nonzero(1 - np.eye(factors))]}
    dynamics = {
        "drift_bp": 1e4 * model.mu,
        **(split_phi if isinstance(priors.persistence, dist.Distribution) else {"phi": model.phi}),
        "shock_bp": 1e4 * np.diag(model.sigma),
        "cross_shock_bp": 1e4 * model.sigma[np.tril_indices(factors, -1)],
    }
    starts = [
        {
            "raw_slowest": speeds[0],
            **({"raw_gap": speeds[-2:].mean() - speeds[0] + 0.01} if factors > 1 else {}),
            **({"raw_split": split} if factors > 2 else {}),
            "pricing_drift_pct": 0.0,
            **dynamics,
        }
        for speeds, split in ((np.sort(pricing[:-1]), 0.2), (guesses[1, :-1], 0.7))
    ]
    return starts, model


@built_in
def affine_problem(
    curves: Curves, factors: int = 3, *, priors: AffinePriors | Mapping[str, Any] | None = None
) -> Problem:
    """What `sample_affine` samples, to change or to draw from first.

    Args:
        curves: The history. Month-ends are taken from it.
        factors: 1 to 3.
        priors: `AffinePriors`, or a dict that overrides some of them.

    Returns:
        The problem. It observes `yields` [month, maturity], in decimals.
    """
    priors = chosen_priors(priors, AffinePriors())
    if factors not in _BOND_MONTHS:
        raise InputError(f"The Bayesian affine model takes 1 to 3 factors; got {factors}.")
    layout, months, states, yields = anchored_sample(curves, 1, factors, None)
    series = months.spread(yields.to_numpy())
    names = list(states.columns)
    starts, point = affine_starts(months.spread(states.to_numpy()), series, months.weights, layout, priors)
    series = series[: months.slots[-1] + 1]
    calendar = pd.period_range(yields.index[0], periods=len(series), freq="M")
    warn(ModelWarning, *sample_warnings(yields.index, point))
    problem = Problem(
        model=affine_posterior_model,
        data={"yields": series, "priors": priors},
        options={"layout": layout},
        starts=starts,
        labels={
            "drift_bp": [names],
            "shock_bp": [names],
            "phi": [names, names],
            "yields": [list(calendar.astype(str)), [tenor_label(years) for years in yields]],
        },
        name="affine",
        source=curves.panel.source,
        check=_explosive_draws,
    )
    return answered(problem, partial(_with_bands, yields=series, layout=layout, rows=months.slots, dates=yields.index))


def _explosive_draws(posterior: Posterior) -> list[str]:
    share = np.mean(np.abs(np.linalg.eigvals(posterior.thinned()["phi"])).max(axis=1) >= 1)
    doubt = (
        f"In {share:.0%} of the draws the factors do not revert to a mean, so these data cannot place the term "
        "premium. Give a longer history."
    )
    return [doubt] if share > 0.25 else []


class _Draw(NamedTuple):
    """The parameter vector, and a standard normal for the error in the smoothed states."""

    parameters: AnyArray
    state_shock: AnyArray


@kernel(static="layout", effort="high")
def _premia_and_weights(draws: _Draw, yields: Array, layout: Anchoring) -> tuple[Array, Array]:
    """By draw, each month's 10-year term premium and the spanning weights."""

    def one_draw(draw: _Draw) -> tuple[Array, Array]:
        latent, noise = unpack(draw.parameters, layout)
        model = latent.affine
        means, covariances = kalman_smoother(linearised(latent, noise, layout.observed), yields)
        premium, deviation = delta_method(lambda state: term_premia(model, state[None], 120)[0, -1], means, covariances)
        weights = spanning_weights(model, np.array(_BOND_MONTHS[len(model.mu)]), 360)
        return premium + draw.state_shock * deviation, weights[12 * _SPANNED_YEARS - 1]

    return jax.lax.map(one_draw, draws)


@carries_warnings
def sample_affine(
    curves: Curves, factors: int = 3, *, priors: AffinePriors | Mapping[str, Any] | None = None, **sampling: Any
) -> Posterior:
    """The posterior of the latent-factor model that `fit_affine(curves, "kalman")` fits.

    Args:
        curves: The history. Month-ends are taken from it.
        factors: 1 to 3.
        priors: `AffinePriors`, or a dict that overrides some of them.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior, with 90% intervals in the tables `term_premium_10y_pct` and `spanning_weights`.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> list(jr.bayes.sample_affine(curves, 1, method="svi").tables)
        ['term_premium_10y_pct', 'spanning_weights', 'checks']
    """
    return sample(affine_problem(curves, factors, priors=priors), **sampling)


def _with_bands(
    posterior: Posterior, yields: np.ndarray, layout: Anchoring, rows: np.ndarray, dates: pd.DatetimeIndex
) -> Posterior:
    """`rows` are those of `yields` that have `dates`."""
    factors = len(layout.anchors)
    draws = posterior.thinned(500)["raw_parameters"]
    # The states are uncertain too, so each draw takes its own error in them.
    errors = np.asarray(jax.random.normal(random_key(posterior.details["sampling"]["seed"]), (len(draws),)))
    compute = partial(_premia_and_weights, layout=layout)
    premium, weights = map_rows(compute, _Draw(draws, errors), yields, chunk=50, threads=True)
    cells = [
        f"{years}Y zero in {tenor_label(months / 12)}" for years in _SPANNED_YEARS for months in _BOND_MONTHS[factors]
    ]
    tables = {
        "term_premium_10y_pct": credible_interval(100 * premium[:, rows], dates.rename("date")),
        "spanning_weights": credible_interval(weights, pd.Index(cells, name="weight")),
    }
    median, low, high = tables["term_premium_10y_pct"].iloc[-1]
    lead = f"On {iso(dates[-1])} the 10-year term premium is {median:.2f}% (90% interval: {low:.2f} to {high:.2f})."
    return with_answers(posterior, tables, plot="term_premium_10y_pct", lead=lead)
