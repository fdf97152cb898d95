"""HJM volatilities that are smooth across maturity, and depend on the level of rates only as far as the data insist."""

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
from scipy.interpolate import CubicSpline

from jaxrates.bayes.engine import sample
from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.bayes.own_hjm import own_draw, own_problem
from jaxrates.bayes.posterior import Posterior, with_answers
from jaxrates.bayes.priors import Positive, Signed, chosen_priors, log_normal, normal, prior_of
from jaxrates.bayes.problem import Problem, answered, built_in
from jaxrates.bayes.tails import draw_changes, log_density
from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, ModelWarning, carries_warnings, one_of, warn
from jaxrates.hjm.likelihood import spaced_rows
from jaxrates.hjm.model import forward_change
from jaxrates.hjm.parameters import HjmModel, curve_facts
from jaxrates.hjm.resolve import choose_pivots, forward_changes
from jaxrates.hjm.stored import saved_facts
from jaxrates.hjm.suite import PAPER_FORMS
from jaxrates.hjm.volatility import STEP, Volatility, VolatilityFunction, loading
from jaxrates.market.dates import iso
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.linalg import inverse_and_det
from jaxrates.numerics.pytrees import AnyArray

_FEWEST_QUARTERS = 20
_PIVOT_NOISE_BP = 0.5
_POWERS = ("linear", "square", "cube")


class HjmPriors(NamedTuple):
    """For quarterly changes in the forwards. `rise`, `price_of_risk` and `noise_bp` may be NumPyro distributions.

    Attributes:
        loading_bp: The standard deviation of a loading, in bp a year.
        smoothness: The distance in log maturity over which loadings stay alike.
        rise: The scale of how far volatility rises with the level of rates. Less leans toward a constant one.
        price_of_risk: The standard deviation of each factor's mean shock in a quarter.
        noise_bp: The typical size of what the factors leave in a quarter.
        noise_spread: The standard deviation of its logarithm.
        own_spread: A number in a volatility of your own is normal around its starting value, give or take this multiple
            of that value.
    """

    loading_bp: float = 70.0
    smoothness: float = 1.5
    rise: Positive = 1.0
    price_of_risk: Signed = 0.25
    noise_bp: Positive = 20.0
    noise_spread: float = 0.7
    own_spread: float = 1.0


class Knots(NamedTuple):
    """The segments at which the spline of loadings is pinned, and those of them that define the factors."""

    segments: tuple[int, ...]
    pivots: tuple[int, ...]

    @property
    def positions(self) -> np.ndarray:
        return np.log(STEP * (np.array(self.segments) + 1))

    @property
    def spline(self) -> np.ndarray:
        """[segment, knot]: from loadings at the knots to every segment's."""
        every = np.log(STEP * np.arange(2, self.segments[-1] + 2))
        return CubicSpline(self.positions, np.eye(len(self.segments)), bc_type="natural")(every)


def _multiplier(rise: AnyArray, caps: AnyArray, levels: AnyArray) -> Array:
    """[date, factor]: 1 + rise[0] x + rise[1] x^2 + rise[2] x^3, with x = level / cap held within 0 to 1."""
    return loading(jnp.pad(rise, ((1, 0), (0, 0)), constant_values=1.0)[:, None], 1.0, levels / caps[None])


def _smooth_loadings(knots: Knots, priors: HjmPriors) -> Array:
    """[knot, factor], from a Gaussian process in log maturity with the Matern 3/2 kernel.

    As in the point fit, a factor has no loading on the earlier factors' pivots.
    """
    distance = np.sqrt(3) * np.abs(knots.positions[:, None] - knots.positions) / priors.smoothness
    kernel = priors.loading_bp**2 * (1 + distance) * jnp.exp(-distance)
    columns = []
    for factor in range(len(knots.pivots)):
        fixed = np.isin(knots.segments, knots.pivots[:factor])
        order = np.argsort(~fixed, kind="stable")
        root = jnp.linalg.cholesky(kernel[order][:, order])[factor:, factor:]
        free = numpyro.sample(
            f"raw_loadings_{factor + 1}", dist.MultivariateNormal(jnp.zeros(len(root)), scale_tril=root)
        )
        columns.append(jnp.zeros(len(fixed)).at[order[factor:]].set(free))
    return numpyro.deterministic("loadings_bp", jnp.stack(columns, axis=1))


def hjm_moments(
    levels: Array, caps: Array, typical: Array, priors: HjmPriors, knots: Knots, cubic: bool
) -> tuple[Array, ...]:
    """A quarter's mean change [date, knot], its loadings on unit shocks [date, knot, factor], and the noise, in bp."""
    count = len(knots.pivots)
    rows = np.array(knots.segments) - 1
    non_pivots = np.flatnonzero(~np.isin(knots.segments, knots.pivots))
    typical_loadings = _smooth_loadings(knots, priors)
    prices = numpyro.sample("price_of_risk", normal(priors, "price_of_risk", (count,)))
    noise = numpyro.sample("noise_bp", log_normal(priors, "noise_bp", priors.noise_spread, (len(non_pivots),)))

    def half_t(scale: Array) -> dist.Distribution:
        """Its mode is zero, which is constant volatility, and its tail is long enough for the data to overrule that."""
        return dist.FoldedDistribution(dist.StudentT(4.0, 0.0, scale * jnp.ones((3, count))))

    rise = numpyro.sample("rise", prior_of(priors, "rise", half_t, (3, count))) if cubic else jnp.zeros((3, count))
    scale = _multiplier(rise, caps, levels) / _multiplier(rise, caps, typical[None])
    earlier = (np.cumsum(knots.spline, axis=0) - knots.spline)[rows]
    shorter = scale.T[..., None] * (earlier @ typical_loadings).T[:, None] / 1e4
    scaled = scale.T[..., None] * typical_loadings.T[:, None] / 1e4
    mean = forward_change(shorter, scaled, prices[:, None, None] + jnp.zeros_like(scaled))
    # The factors are the pivots' own moves, as in the point fit. With noise there too, they could trade places.
    return (
        1e4 * mean,
        1e4 * np.sqrt(STEP) * jnp.moveaxis(scaled, 0, -1),
        jnp.full(len(rows), _PIVOT_NOISE_BP).at[non_pivots].set(noise),
    )


def hjm_posterior_model(
    changes: Array,
    levels: Array,
    caps: Array,
    typical: Array,
    priors: HjmPriors,
    knots: tuple[tuple[int, ...], tuple[int, ...]],
    cubic: bool = True,
) -> None:
    """The NumPyro model behind `sample_hjm`. The shocks are integrated out.

    Args:
        changes: [date, knot]: of the forwards, in bp over quarters that do not overlap; NaN if missing.
        levels: [date, factor]: the forward behind each factor, in decimals.
        caps: By factor, the level beyond which volatility stops rising.
        typical: By factor, the level at which `loadings_bp` holds.
        priors: `HjmPriors`.
        knots: The quarterly segments at which the spline of loadings is pinned, and those among them that define the
            factors, such as `((1, 3, 7, 19, 39), (1, 39))`.
        cubic: Let volatility depend on the level of rates.
    """
    mean, sizes, noise = hjm_moments(levels, caps, typical, priors, Knots(*knots), cubic)

    def likelihood(history: Array) -> Likelihood:
        """Gaussian, with covariance sizes @ sizes' + diag(noise^2), inverted by the Woodbury identity."""
        present = jnp.where(jnp.isnan(history), 0.0, 1.0)
        residuals = present * (jnp.nan_to_num(history) - mean) / noise[None]
        scaled = (present / noise[None])[..., None] * sizes
        posterior_covariance, determinant = jax.vmap(inverse_and_det)(
            jnp.eye(sizes.shape[2])[None] + (scaled[..., None] * scaled[:, :, None]).sum(axis=1)
        )
        projection = (scaled * residuals[..., None]).sum(axis=1)
        explained = (projection[..., None] * posterior_covariance * projection[:, None]).sum(axis=(1, 2))
        distance = (residuals**2).sum(axis=1) - explained
        densities = log_density(distance, jnp.log(determinant) + present @ jnp.log(noise**2), present.sum(axis=1), None)
        return Likelihood(densities, (history - mean) / jnp.sqrt((sizes**2).sum(axis=2) + noise[None] ** 2))

    observe("changes", changes, likelihood, partial(draw_changes, mean=mean, loadings=sizes, noise=noise))


def hjm_start(changes: np.ndarray, knots: Knots) -> dict[str, np.ndarray]:
    """The loadings from a Cholesky factorisation of the changes' covariance, taking the pivots in order."""
    unexplained = pd.DataFrame(changes).cov().fillna(0.0).to_numpy() / STEP
    start = {}
    for factor, pivot in enumerate(np.searchsorted(knots.segments, knots.pivots)):
        column = unexplained[pivot] / np.sqrt(max(unexplained[pivot, pivot], 1.0))
        unexplained = unexplained - np.outer(column, column)
        start[f"raw_loadings_{factor + 1}"] = column[~np.isin(knots.segments, knots.pivots[:factor])]
    return start


def _spline_problem(curves: Curves, factors: int, volatility: str, priors: HjmPriors) -> Problem:
    data = forward_changes(curves)
    segments = data.changes.shape[1]
    rows = spaced_rows(data, 91)
    pivots = choose_pivots(curves, segments, None)[:factors]
    keys = np.union1d(np.round(key_maturities(0.5, STEP * (segments + 1)) / STEP).astype(int) - 1, [segments])
    keys = np.union1d(
        [key for key in keys if np.abs(np.log((key + 1) / (pivots + 1))).min(initial=1) > 0.15 or key == segments],
        pivots,
    )
    if not 1 <= factors <= min(len(keys) // 2, len(pivots)) or len(rows) < _FEWEST_QUARTERS:
        raise InputError(
            f"This model needs {_FEWEST_QUARTERS} quarters, and two key maturities for each factor; there are "
            f"{len(rows)} and {len(keys)}, for {factors} factors."
        )
    knots = Knots(tuple(keys.tolist()), tuple(pivots.tolist()))
    changes = 1e4 * np.where(data.covered, data.changes, np.nan)[rows][:, keys - 1]
    levels = data.forwards[rows][:, pivots]
    caps = np.maximum(levels.max(axis=0), 0.001)
    tenors = [tenor_label(STEP * (segment + 1)) for segment in knots.segments]
    names = [tenor_label(STEP * (segment + 1)) for segment in knots.pivots]
    return Problem(
        model=hjm_posterior_model,
        data={
            "changes": changes,
            "levels": levels,
            "caps": caps,
            "typical": np.median(levels, axis=0),
            "priors": priors,
        },
        options={"knots": knots, "cubic": one_of("volatility", volatility, PAPER_FORMS) == "cubic"},
        starts=[hjm_start(changes, knots)],
        labels={
            "loadings_bp": [tenors, names],
            "noise_bp": [[tenor for tenor in tenors if tenor not in names]],
            "price_of_risk": [names],
            "rise": [_POWERS, names],
            "changes": [list(data.dates[rows].astype(str)), tenors],
        },
        name="hjm",
        source=curves.panel.source,
    )


@built_in
def hjm_problem(
    curves: Curves,
    factors: int = 3,
    *,
    volatility: Literal["cubic", "constant"] | VolatilityFunction = "cubic",
    priors: HjmPriors | Mapping[str, Any] | None = None,
) -> Problem:
    """What `sample_hjm` samples, to change or to draw from first.

    Args:
        curves: The history, daily, weekly or monthly.
        factors: How many.
        volatility: One of the paper's forms; or a `jaxrates.hjm.VolatilityFunction` of your own, which has its own
            factors.
        priors: `HjmPriors`, or a dict that overrides some of them.

    Returns:
        The problem. It observes `changes` [quarter, maturity] in the forwards, in basis points.
    """
    curve = curves.last
    priors = chosen_priors(priors, HjmPriors())
    details = {"date": iso(curve.date), **curve_facts(curve)}
    if isinstance(volatility, str):
        problem = _spline_problem(curves, factors, volatility, priors)
        knots = problem.options["knots"]
        count = knots.segments[-1] + 1
        details |= {"plot": "loadings_bp", **{name: list(part) for name, part in knots._asdict().items()}}
        details |= {name: problem.data[name].tolist() for name in ("caps", "typical")}
    else:
        problem = own_problem(curves, volatility, priors)
        count = problem.data["sample"].forwards.shape[1]
    details["forwards"] = curve.forward(STEP * np.arange(1, count + 1)).tolist()
    return answered(problem, partial(with_answers, tables={}, **details))


@carries_warnings
def sample_hjm(
    curves: Curves,
    factors: int = 3,
    *,
    volatility: Literal["cubic", "constant"] | VolatilityFunction = "cubic",
    priors: HjmPriors | Mapping[str, Any] | None = None,
    **sampling: Any,
) -> Posterior:
    """The posterior of an HJM model.

    Args:
        curves: The history, daily, weekly or monthly.
        factors: How many.
        volatility: One of the paper's forms; or a `jaxrates.hjm.VolatilityFunction` of your own, which has its own
            factors.
        priors: `HjmPriors`, or a dict that overrides some of them.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior, whose draws `hjm_models` turns into models.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> posterior = jr.bayes.sample_hjm(curves, 2, method="svi")
        >>> jr.bayes.hjm_models(posterior, 10)[0].factor_names
        ['6M', '10Y']
    """
    return sample(hjm_problem(curves, factors, volatility=volatility, priors=priors), **sampling)


def hjm_models(
    posterior: Posterior, count: int = 200, *, volatility: VolatilityFunction | None = None
) -> list[HjmModel]:
    """Posterior draws as models. Given all at once to `simulate_hjm`, they put the parameters' uncertainty into its
    fans.

    Args:
        posterior: From `sample_hjm`.
        count: At most this many draws.
        volatility: For a posterior of your own volatility, that volatility again, at any values. A posterior holds
            numbers and no code.

    Returns:
        The models, in random order.
    """
    if posterior.name != "hjm":
        raise InputError(f"This is a posterior of the {posterior.name} model, not of the hjm model.")
    if "forwards" not in posterior.details:
        raise InputError("This posterior has no curve to start from. Sample `hjm_problem` with the data that it gives.")
    details = posterior.details
    draws = posterior.thinned(count)
    inherited = tuple(f"From the posterior: {message}" for message in posterior.warnings)
    warn(ModelWarning, *inherited)
    return [
        HjmModel(
            volatility=_cubic_draw(draws, row, details) if "pivots" in details else own_draw(draws, row, volatility),
            prices_of_risk=draws["price_of_risk"][row],
            forwards=np.array(details["forwards"]),
            date=pd.Timestamp(details["date"]),
            source=f"posterior draws on {posterior.source}",
            warnings=inherited,
            **saved_facts(details, posterior.source),
        )
        # A short simulation uses only the first few, which should not all come from one stretch of one chain.
        for row in np.random.default_rng(0).permutation(len(draws["price_of_risk"]))
    ]


def _cubic_draw(draws: dict[str, np.ndarray], row: int, details: Mapping[str, Any]) -> Volatility:
    spline = Knots(tuple(details["segments"]), tuple(details["pivots"])).spline
    caps = np.array(details["caps"])
    typical = np.array(details["typical"])
    rise = draws["rise"][row] if "rise" in draws else np.zeros((3, len(caps)))
    base = spline @ draws["loadings_bp"][row] / 1e4 / np.asarray(_multiplier(rise, caps, typical[None]))
    cubic = np.vstack([np.ones(len(caps)), rise]) / caps ** np.arange(4)[:, None]
    return Volatility(base[:, None] * cubic, np.broadcast_to(caps, base.shape), np.array(details["pivots"]), STEP)
