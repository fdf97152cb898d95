"""The shadow short rate: where the short rate would be if it had no lower bound."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.curves.history import METHOD_NAMES, Curves, with_breaks
from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, ModelWarning, carries_warnings, warn
from jaxrates.forecast.catalogue import shadow_specification
from jaxrates.forecast.fit import FEWEST_MONTHS, fit_specified
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.resolve import Months, month_ends
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import DateLike, iso, span_text, to_date
from jaxrates.market.tenors import tenor_label

_LARGEST_BOUND = 0.05
_FEWEST_AT_BOUND = 12
_NEAR_ZERO = 0.005
# Beyond this, a rate is not below the bound by noise alone.
_CLEARLY_BELOW = 0.003
CAUTION = (
    "Published shadow rates differ by over a point, by model and by bound. Trust its direction more than its level."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShadowFit(DynamicFit):
    """The result of `fit_shadow_rate`: a `DynamicFit` of `jaxrates.dynamics.ShadowRate`, with the rate itself.

    Attributes:
        name: Of the model.
        model: The model at the estimates.
        noise: The deviation of the error in each forward, in decimals.
        log_likelihood: Of the forwards in decimals.
        status: How the search ended, as in a `Calibration`.
        source: Where the curves came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    @property
    def lower_bound(self) -> float:
        """As it was given or estimated, in decimals."""
        return float(self.model.lower_bound)

    @cached_property
    def shadow_rate(self) -> pd.Series:
        """By month-end, in decimals, as filtered from the curves up to then."""
        return pd.Series(self.model.shadow_rate(self.states.to_numpy()), self.states.index, name="shadow_rate")

    def summary(self) -> str:
        """The bound, the shadow rate's low and its last value, and how well the model fits, as text."""
        rate = 100 * self.shadow_rate
        errors = self.parameters["std_error"]
        basis = (
            "given"
            if "lower_bound" not in errors
            else f"estimated, with a standard error of {100 * errors['lower_bound']:.2f}"
        )
        facts = {
            "Lower bound": f"{100 * self.lower_bound:.2f}% ({basis})",
            "Forwards": f"from curves by {METHOD_NAMES[self._history.parametric.method]}",
            "Months below the bound": f"{(self.shadow_rate < self.lower_bound).sum():,} of {len(rate):,}",
            "Lowest shadow rate": f"{rate.min():.2f}% on {iso(rate.idxmin())}",
            "Last": f"{rate.iloc[-1]:.2f}% on {iso(rate.index[-1])}",
        }
        return text.sections(
            text.facts(repr(self), facts | self._facts()),
            text.table("One-month forwards, fitted less actual", self.fit.rename(tenor_label), ".1f"),
            CAUTION,
        )

    def plot(self) -> figures.Figure:
        """The shadow rate through time, beside the shortest forward and the bound.

        Returns:
            A Plotly figure.
        """
        shortest = self.rates.columns[0]
        series = {
            "Shadow rate": self.shadow_rate,
            f"One-month forward in {tenor_label(shortest)}": self.rates[shortest],
            "Lower bound": self.lower_bound,
        }
        lines = figures.lines(with_breaks(100 * pd.DataFrame(series)), width=1.3)
        return figures.figure(lines, title="The shadow short rate", x="Date", y="% a year", source=self.source)


@progress("Fitting the shadow-rate model")
@carries_warnings
def fit_shadow_rate(
    curves: Curves, lower_bound: float | None = None, *, fit_until: DateLike | None = None
) -> ShadowFit:
    """Fit Wu and Xia's model to one-month forwards from 3 months to 10 years, by the extended Kalman filter.

    Args:
        curves: The history, of five years or more. Month-ends are taken from it. Curves that pass through every quote
            have forwards too rough for this, so Nelson-Siegel curves are fitted to their quotes instead.
        lower_bound: On the short rate, in decimals; the paper's is 0.0025. By default it is estimated.
        fit_until: The last date that the parameters are estimated on. The shadow rate still runs to the end.

    Returns:
        The shadow rate, and all that `fit_dynamics` gives.

    Examples:
        >>> import jaxrates as jr
        >>> fit = jr.fit_shadow_rate(jr.fit_curves().monthly(), lower_bound=0.0025)
        >>> round(fit.shadow_rate.min().item(), 2)
        -0.03
    """
    if lower_bound is not None and not abs(lower_bound) < _LARGEST_BOUND:
        raise InputError(
            f"{keyword('lower_bound')} must be within 5% of zero, written like "
            f"{either('`lower_bound=0.0025`', '--lower-bound 0.25')} for a quarter of a percent."
        )
    history = month_ends(curves, FEWEST_MONTHS)
    fit = fit_specified(history, shadow_specification(history, None, lower_bound), _last_month(history, fit_until))
    shadow = ShadowFit(**{field.name: getattr(fit, field.name) for field in fields(fit)})
    _warn_of_the_bound(shadow, lower_bound is None)
    return shadow


def _last_month(history: Months, fit_until: DateLike | None) -> int | None:
    if fit_until is None:
        return None
    months = history.dates.searchsorted(to_date(fit_until, last_day=True), "right")
    if months <= FEWEST_MONTHS:
        raise InputError(
            f"{keyword('fit_until')} must leave five years to fit, and the curves run from {span_text(history.dates)}."
        )
    return int(history.numbers[months - 1])


def _warn_of_the_bound(fit: ShadowFit, is_estimated: bool) -> None:
    bound = f"{100 * fit.lower_bound:.2f}%"
    at_bound = (fit.shadow_rate < fit.lower_bound).sum()
    if is_estimated and (at_bound < _FEWEST_AT_BOUND or fit.lower_bound > _NEAR_ZERO):
        warn(
            ModelWarning,
            f"Rates in these curves never stayed near zero, so they do not place a bound. The estimate of {bound} "
            f"rests on their shape, or on where rates happened to turn. Give {keyword('lower_bound')}.",
        )
    below = (fit.rates < fit.lower_bound - _CLEARLY_BELOW).any(axis=1)
    if below.sum() >= _FEWEST_AT_BOUND:
        warn(
            ModelWarning,
            f"In {below.sum()} months of {span_text(below.index[below])}, forwards are well below the bound of "
            f"{bound}, down to {100 * np.nanmin(fit.rates):.2f}%. The model cannot fit that, and the shadow rate then "
            "means little.",
        )
