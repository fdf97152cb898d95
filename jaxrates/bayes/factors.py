"""Level, slope and curvature with the scores integrated out, and the hedge that follows."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array

from jaxrates.bayes.engine import sample
from jaxrates.bayes.moving import observe_moving
from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.bayes.posterior import Posterior, with_answers
from jaxrates.bayes.priors import AboveTwo, Positive, Share, Signed, chosen_priors, log_normal, normal, recorded
from jaxrates.bayes.problem import Problem, answered, built_in
from jaxrates.bayes.tables import credible_interval
from jaxrates.bayes.tails import Errors, draw_errors, has_fat_tails, log_density, sample_dof
from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, carries_warnings, one_of
from jaxrates.factors.fit import fit_factors
from jaxrates.factors.model import FACTOR_NAMES, FactorModel
from jaxrates.factors.result import Factors
from jaxrates.factors.weights import least_variance
from jaxrates.hedge.bonds import hedge_instruments
from jaxrates.hedge.tenors import suited_tenors
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import span_text, typical_spacing
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.valuation.exposures import measure_exposures
from jaxrates.valuation.followers import warn_of_one_curve
from jaxrates.valuation.market_data import MarketData, as_market_data
from jaxrates.valuation.measures import differentiate
from jaxrates.valuation.netted import per_value
from jaxrates.valuation.nonrate.notes import held_constant
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import first_order, key_rate_moves


class FactorPriors(NamedTuple):
    """Sizes are in basis points a month, and are scaled by the square root of time for other data.

    All but the spreads may be a NumPyro distribution, which is not scaled: it is in bp over the data's own period.

    Attributes:
        loading_bp: The typical loading. A distribution is of the three factors' sizes.
        loading_spread: The standard deviation of its logarithm.
        noise_bp: The typical size of what the factors leave.
        noise_spread: The standard deviation of its logarithm.
        drift_bp: The standard deviation of the mean change.
        dof: The mean of the t's degrees of freedom.
        persistence: For moving volatility, as in `GarchPriors`.
        smoothness: For moving volatility, as in `GarchPriors`.
    """

    loading_bp: Positive = 10.0
    loading_spread: float = 1.0
    noise_bp: Positive = 3.0
    noise_spread: float = 0.5
    drift_bp: Signed = 5.0
    dof: AboveTwo = 20.0
    persistence: Share = 8.0
    smoothness: Share = 6.0


def shapes(size: int) -> np.ndarray:
    """Orthogonal columns of mean square one: flat, a line, a hump, and then any that complete the basis."""
    position = np.linspace(-1, 1, size)
    basis, triangle = np.linalg.qr(np.column_stack([position**0, position, -(position**2)]), "complete")
    return np.sqrt(size) * basis * np.append(np.sign(np.diag(triangle)), np.ones(size - 3))


def factor_parameters(size: int, priors: FactorPriors) -> tuple[Array, Array, Array]:
    """Loadings, noise and drift. The loadings are triangular in `shapes`, which fixes their rotation."""
    rows, columns = np.tril_indices(size, -1, 3)
    factor_sizes = numpyro.sample("raw_own", log_normal(priors, "loading_bp", priors.loading_spread, (3,)))
    typical = factor_sizes[columns] if isinstance(priors.loading_bp, dist.Distribution) else priors.loading_bp
    # As multiples of their factor's size, so that the sampler can move that size alone. The prior is the same.
    off_diagonal = factor_sizes[columns] * numpyro.sample("raw_rest", dist.Normal(0.0, typical / factor_sizes[columns]))
    noise = numpyro.sample("noise_bp", log_normal(priors, "noise_bp", priors.noise_spread, (size,)))
    drift = numpyro.sample("drift_bp", normal(priors, "drift_bp", (size,)))
    loadings = shapes(size) @ (jnp.eye(size, 3) * factor_sizes[None]).at[rows, columns].set(off_diagonal)
    return loadings, noise, drift


# Bliss (1997), equation (A1), with the factors integrated out:
#     change ~ Normal or Student-t(drift, loadings @ loadings' + diag(noise^2))
def factor_posterior_model(
    changes: Array, reference: Array, priors: FactorPriors, fat_tails: bool = False, moving: bool = False
) -> None:
    """The NumPyro model behind `sample_factors`.

    Args:
        changes: [period, maturity], in basis points.
        reference: [maturity, 3], in basis points. The likelihood cannot see a rotation of the factors, so `loadings_bp`
            takes the one nearest to these.
        priors: `FactorPriors`.
        fat_tails: Make the changes jointly Student-t, with the loadings and noise as its scales.
        moving: Let volatility follow the recent changes. The loadings are then long-run sizes.
    """
    loadings, noise, drift = factor_parameters(changes.shape[1], priors)
    left, _, right = jnp.linalg.svd(loadings.T @ reference)  # orthogonal Procrustes
    numpyro.deterministic("loadings_bp", loadings @ left @ right)
    dof = sample_dof(2.0, priors) if fat_tails else None
    if moving:
        observe_moving(changes, drift, loadings, noise, dof, priors)
        return
    covariance = loadings @ loadings.T + jnp.diag(noise**2)
    root = jnp.linalg.cholesky(covariance)

    def likelihood(history: Array) -> Likelihood:
        residuals = history - drift[None]
        distance = ((residuals @ jnp.linalg.inv(root).T) ** 2).sum(axis=1)
        densities = log_density(distance, 2 * jnp.log(jnp.diagonal(root)).sum(), len(root), dof)
        return Likelihood(densities, residuals / jnp.sqrt(jnp.diagonal(covariance))[None])

    def simulate(key: Array) -> Array:
        return drift[None] + draw_errors(key, len(changes), len(root), dof) @ root.T

    observe("changes", changes, likelihood, simulate)


def factor_start(changes: np.ndarray, point: FactorModel) -> dict[str, np.ndarray]:
    """The sampler's start, from `changes` in basis points and their principal components in decimals."""
    size = changes.shape[1]
    mix = shapes(size).T @ (1e4 * np.asarray(point.loadings)) / size
    rotation, triangle = np.linalg.qr(mix[:3].T)
    mix = mix @ rotation * np.sign(np.diag(triangle))
    return {
        "raw_own": np.diag(mix),
        "raw_rest": (mix / np.diag(mix))[np.tril_indices(size, -1, 3)],
        "noise_bp": 1e4 * np.sqrt(point.noise_variance) + 0.1,
        "drift_bp": changes.mean(axis=0),
    }


def changes_problem(fit: Factors, errors: str, priors: FactorPriors, volatility: str = "constant") -> Problem:
    """The factor model's problem for the changes behind a point fit."""
    changes = 1e4 * fit.changes.dropna()
    size = changes.shape[1]
    tenors = [tenor_label(years) for years in changes]
    if size < 6:
        raise InputError(f"Three factors and their noise need six maturities to tell apart; there are {size}.")
    months = typical_spacing(fit.changes.index) / 30.5
    numbers = {name: value for name, value in priors._asdict().items() if not isinstance(value, dist.Distribution)}
    scaled = {name: value * np.sqrt(months) for name, value in numbers.items() if name.endswith("_bp")}
    moving = one_of("volatility", volatility, ("constant", "moving")) == "moving"
    return Problem(
        model=factor_posterior_model,
        data={
            "changes": changes.to_numpy(),
            "reference": 1e4 * fit.loadings.to_numpy(),
            "priors": priors._replace(**scaled),
        },
        options={"fat_tails": has_fat_tails(errors), "moving": moving},
        starts=[
            factor_start(changes.to_numpy(), fit.model) | ({"persistence": 0.9, "raw_share": 0.15} if moving else {})
        ],
        labels={
            "loadings_bp": [tenors, FACTOR_NAMES],
            "noise_bp": [tenors],
            "drift_bp": [tenors],
            "changes": [list(changes.index.astype(str)), tenors],
        },
        name="factors",
        source=fit.source,
    )


@built_in
def factor_problem(
    curves: Curves | MarketData,
    portfolio: Portfolio | None = None,
    using: Tenors | Portfolio | None = None,
    *,
    errors: Errors = "gaussian",
    volatility: Literal["constant", "moving"] = "constant",
    priors: FactorPriors | Mapping[str, Any] | None = None,
) -> Problem:
    """What `sample_factors` samples, to change or to draw from first.

    Args:
        curves: Their changes from each date to the next are used. Or `MarketData` that holds them.
        portfolio: To hedge, on the holdings' date or else the last.
        using: Tenors, futures or a portfolio to hedge with. The default is the tenors that best suit the portfolio.
        errors: The distribution of the changes.
        volatility: With `moving` it follows the recent changes.
        priors: `FactorPriors`, or a dict that overrides some of them.

    Returns:
        The problem. It observes `changes` [period, maturity], in basis points.
    """
    fit = fit_factors(as_market_data(curves).curves)
    priors = chosen_priors(priors, FactorPriors())
    problem = changes_problem(fit, errors, priors, volatility)
    # As given, and not as scaled to the spacing of the data.
    details: dict[str, Any] = {"plot": "loadings_bp", "priors": recorded(priors)}
    if portfolio is None:
        return answered(problem, partial(with_answers, tables={}, **details))
    resolved = resolve_portfolio(portfolio, curves)
    risk = measure_exposures(resolved)
    warn_of_one_curve(resolved, "This hedge")
    gains, bonds = _key_rate_gains(resolved, using, fit.loadings.index.to_numpy())
    lead = (
        f"This hedge rests on all {len(problem.data['changes']):,} changes, {span_text(fit.changes.dropna().index)}. "
        f"{either('fit_hedge', 'The hedge command')} uses the last 60 months and so differs; add "
        f"{keyword('posterior', True)} there for its own intervals."
    )
    lead = " ".join(filter(None, [lead, held_constant(resolved)]))
    details |= {"lead": lead, "plot": "hedge_face", "portfolio": f"{portfolio.source}: {resolved.coverage_text}"}
    percent = 100 * per_value(risk.value, risk.size)
    return answered(problem, partial(_with_hedge, gains=gains, bonds=bonds, percent=percent, details=details))


@carries_warnings
def sample_factors(
    curves: Curves | MarketData,
    portfolio: Portfolio | None = None,
    using: Tenors | Portfolio | None = None,
    *,
    errors: Errors = "gaussian",
    volatility: Literal["constant", "moving"] = "constant",
    priors: FactorPriors | Mapping[str, Any] | None = None,
    **sampling: Any,
) -> Posterior:
    """The posterior of level, slope and curvature, and of a portfolio's exposures and hedge.

    Args:
        curves: Their changes from each date to the next are used, so pass `curves.monthly()` for monthly ones.
            Or `MarketData` that holds them.
        portfolio: To hedge, on the holdings' date or else the last.
        using: Tenors, futures or a portfolio to hedge with. The default is the tenors that best suit the portfolio.
        errors: The distribution of the changes.
        volatility: With `moving` it follows the recent changes, and the hedge is for the period ahead.
        priors: `FactorPriors`, or a dict that overrides some of them.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior. A portfolio adds the tables `factor_exposures`, `factor_durations_pct` and `hedge_face`, in which
        `best` minimises the variance over the whole posterior.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> posterior = jr.bayes.sample_factors(curves, method="svi")
        >>> posterior.interval("loadings_bp").loc["loadings_bp[10Y level]", "median"].round(-1).item()
        20.0
    """
    problem = factor_problem(curves, portfolio, using, errors=errors, volatility=volatility, priors=priors)
    return sample(problem, **sampling)


def _with_hedge(
    posterior: Posterior, gains: np.ndarray, bonds: pd.Index, percent: float, details: Mapping[str, Any]
) -> Posterior:
    return with_answers(posterior, _hedge_tables(posterior.thinned(), gains, bonds, percent), **details)


def next_covariance(draws: dict[str, np.ndarray]) -> np.ndarray:
    """[draw, maturity, maturity], in bp squared, of the next change. With fat tails it is the t's scale matrix."""
    loadings = draws.get("raw_next_loadings", draws["loadings_bp"])
    noise = draws.get("raw_next_noise", draws["noise_bp"])
    return loadings @ loadings.mT + noise[:, None] ** 2 * np.eye(noise.shape[1])


def _key_rate_gains(
    resolved: ResolvedBook, using: Tenors | Portfolio | None, keys: np.ndarray
) -> tuple[np.ndarray, pd.Index]:
    """Gains per basis point at each maturity, of the portfolio and then each bond; and the bonds."""
    using = suited_tenors(resolved.total.times, resolved.flows.present, keys) if using is None else using
    bonds = hedge_instruments(using, "zero", resolved)
    book = bonds.pricer.book
    per_unit = differentiate(book, first_order(book, -BASIS_POINT * key_rate_moves(book, keys)))[1:].T
    if np.linalg.matrix_rank(per_unit) < len(per_unit):
        raise InputError(
            f"Some of the hedge bonds move alike at the maturities modelled. Choose fewer with {keyword('using')}."
        )
    per_unit = per_unit / bonds.table["lot"].fillna(1.0).to_numpy()[:, None]
    return -np.vstack([resolved.key_rate_dv01(keys), per_unit]), bonds.table.index.rename("bond")


def _hedge_tables(
    draws: dict[str, np.ndarray], gains: np.ndarray, bonds: pd.Index, percent: float
) -> dict[str, pd.DataFrame]:
    t_scale = np.sqrt(draws["dof"] / (draws["dof"] - 2))[:, None, None] if "dof" in draws else 1.0
    by_factor = t_scale * gains @ draws["loadings_bp"]
    covariances = t_scale**2 * gains @ next_covariance(draws) @ gains.T
    predictive_covariance = covariances.mean(axis=0) + np.cov(gains @ draws["drift_bp"].T)
    faces = np.asarray(jax.jit(jax.vmap(least_variance))(np.concatenate([predictive_covariance[None], covariances])))
    names = pd.Index(FACTOR_NAMES, name="factor")
    return {
        "hedge_face": credible_interval(faces[1:], bonds).assign(best=faces[0]),
        "factor_exposures": credible_interval(by_factor[:, 0], names),
        "factor_durations_pct": credible_interval(-percent * by_factor[:, 0], names),
    }
