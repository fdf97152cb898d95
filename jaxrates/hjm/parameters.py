"""An HJM model with its starting curve: what is simulated and saved."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, ModelWarning, carries_warnings, names_wrong_types, warn
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.stored import QuoteSensitivity, read_model, write_model
from jaxrates.hjm.volatility import Volatility, VolatilityFunction, checked_volatility, loadings_on, step_of
from jaxrates.io.output import write_files
from jaxrates.market.dates import iso
from jaxrates.market.swaps import OvernightIndex, index_of
from jaxrates.market.tenors import tenor_label

LONGEST_YEARS = 150


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HjmModel(Result):
    """From `fit_hjm`, `calibrate_hjm`, `HjmModel.load`, `HjmModel.constant` or `HjmModel.assuming`.

    Attributes:
        volatility: The loadings as a pytree, for `jaxrates.hjm`.
        prices_of_risk: The real-world mean of each factor's shock, per step.
        forwards: The starting curve: a continuously compounded forward for each step.
        date: Of the starting curve.
        source: Where the data came from.
        publisher: Of the starting curve, if known.
        currency: Of that curve, if known.
        real: Whether that curve is of real yields.
        index: The overnight rate whose conventions swaptions follow.
        reversion: How those means move with the curve and with past shocks, if they do.
        by_quote: For a model calibrated to swaptions, how its volatility moves with each quote.
        warnings: Those of the curves or the posterior that it came from.
    """

    volatility: Any
    prices_of_risk: np.ndarray
    forwards: np.ndarray
    date: pd.Timestamp
    source: str
    publisher: str | None = None
    currency: str | None = None
    real: bool = False
    index: OvernightIndex = "sofr"
    reversion: Reversion | None = None
    by_quote: QuoteSensitivity | None = None
    warnings: tuple[str, ...] = ()

    @property
    def step(self) -> float:
        """Of time and of maturity, in years."""
        return float(np.asarray(step_of(self.volatility)))

    @property
    def factor_names(self) -> list[str]:
        """The maturity of the forward behind each factor, or else its number."""
        if isinstance(self.volatility, Volatility):
            return pivot_names(self.volatility)
        return [f"factor {number + 1}" for number in range(len(self.prices_of_risk))]

    @property
    def loadings(self) -> pd.DataFrame:
        """At the starting curve: each factor's volatility a year, by the maturity at which the forward ends."""
        loadings = np.asarray(loadings_on(self.volatility, self.forwards))
        return pd.DataFrame(
            loadings, pd.Index(self.step * (2 + np.arange(len(loadings))), name="maturity"), self.factor_names
        )

    @classmethod
    @names_wrong_types
    def constant(cls, loadings: Any, curve: Curve, step: float = 0.25) -> "HjmModel":
        """A Gaussian model from assumed volatilities.

        `np.full((119, 1), 0.01)` is Ho and Lee's model to 30 years, with a normal volatility of 1%.

        Args:
            loadings: [segment, factor], in decimals per square root of a year. The first row is for the forward one
                step ahead.
            curve: To start from.
            step: In years.

        Returns:
            The model, with no prices of risk.
        """
        sigma = np.atleast_1d(np.asarray(loadings, float))
        sigma = sigma.reshape(len(sigma), -1)
        if len(sigma) < max(2, sigma.shape[1]) or not np.isfinite(sigma).all() or not step > 0:
            raise InputError(
                "The loadings must be finite, for at least two segments and one per factor, and the step positive."
            )
        volatility = Volatility(
            np.pad(sigma[:, None], ((0, 0), (0, 3), (0, 0))), np.ones_like(sigma), 1 + np.arange(sigma.shape[1]), step
        )
        return cls.assuming(volatility, curve, step * (len(sigma) + 1))

    @classmethod
    @names_wrong_types
    def assuming(cls, volatility: VolatilityFunction, curve: Curve, years: float = 30) -> "HjmModel":
        """A model with a volatility as it stands.

        Args:
            volatility: A `jaxrates.hjm.VolatilityFunction`.
            curve: To start from.
            years: The longest maturity to follow.

        Returns:
            The model, with no prices of risk.
        """
        count = round(years / float(step_of(volatility)))
        if count < 3:
            raise InputError(f"A model needs maturities of at least three steps; got {years:g} years.")
        forwards = np.full(count, 0.03)
        volatility = checked_volatility(volatility, forwards)
        empty = cls(
            volatility=volatility,
            prices_of_risk=np.zeros(loadings_on(volatility, forwards).shape[1]),
            forwards=forwards,
            date=curve.date,
            source="assumed volatilities",
        )
        return empty.starting_from(curve)

    @carries_warnings
    def starting_from(self, curve: Curve, years: float | None = None) -> "HjmModel":
        """The same dynamics from another curve.

        Args:
            curve: To start from.
            years: How far to follow that curve, for payments beyond the model's longest maturity. The model's last
                volatility is repeated out to there.

        Returns:
            A new model.
        """
        if years is not None and not 0 < years <= LONGEST_YEARS:
            raise InputError(f"`years` must be above 0 and at most {LONGEST_YEARS}; got {years:g}.")
        model = self if years is None else lengthened(self, int(np.ceil(years / self.step - 1e-9)))
        if len(model.forwards) > len(self.forwards):
            ends = len(self.forwards) * self.step
            warn(ModelWarning, f"The model ends at {ends:g} years; its last volatility is repeated beyond.")
        knots = self.step * np.arange(len(model.forwards) + 1)
        source = with_curve_source(self.source, curve.panel.source)
        forwards = np.diff(curve.zero(knots) * knots) / self.step
        return replace(model, forwards=forwards, date=curve.date, source=source, **curve_facts(curve))

    def frozen_loadings(self, step: float, steps: int, segments: int) -> np.ndarray:
        """The Gaussian model that options in a portfolio are valued with: the loadings, held at the starting curve.

        Args:
            step: In years, which need not be the model's own.
            steps: Of calendar time.
            segments: Of maturity, from the forward that starts one step ahead.

        Returns:
            [time, segment, factor], in decimals per square root of a year.
        """
        over_time = jax.vmap(loadings_on, (None, None, 0))(self.volatility, self.forwards, step * np.arange(steps))
        rows = np.round(step * np.arange(1, segments + 1) / self.step).astype(int) - 1
        return np.asarray(over_time)[:, np.clip(rows, 0, len(self.forwards) - 2)]

    def to_json(self) -> str:
        """What `save` writes, in the `jaxrates.hjm` format."""
        return write_model(vars(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, which every later release can load.

        Args:
            path: The file to write. It is replaced whole, or not at all.
        """
        write_files(Path(path).parent, {Path(path).name: self.to_json()})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "HjmModel":
        """Read a saved model.

        Args:
            path: The file, or the folder that holds a `model.json`.

        Returns:
            The model.
        """
        return cls(**read_model(Path(path, "model.json") if Path(path).is_dir() else path))

    def summary(self) -> str:
        """Each factor's volatility at a few maturities, as text."""
        loadings = 1e4 * self.loadings
        rows = np.unique(np.geomspace(1, len(loadings), 7).round().astype(int)) - 1
        shown = loadings.assign(total=np.sqrt((loadings**2).sum(axis=1))).iloc[rows]
        return text.sections(
            text.table(f"{self!r}\nVolatility of the forwards, bp a year", shown.rename(tenor_label), ".1f")
        )

    def plot(self) -> figures.Figure:
        """The loadings at the starting curve."""
        title = f"Each factor's volatility on {iso(self.date)}"
        return figures.figure(
            figures.lines(1e4 * self.loadings),
            title=title,
            x="Maturity of the forward (years)",
            y="bp a year",
            source=self.source,
        )

    def __repr__(self) -> str:
        return f"HJM model of {text.count(len(self.prices_of_risk), 'factor')} on {iso(self.date)}, from {self.source}"


def with_curve_source(source: str, curve_source: str) -> str:
    model_source = source.partition("; curve from ")[0]
    return model_source if model_source == curve_source else f"{model_source}; curve from {curve_source}"


def pivot_names(volatility: Volatility) -> list[str]:
    return [tenor_label(float(np.asarray(volatility.step)) * (pivot + 1)) for pivot in np.asarray(volatility.pivots)]


def curve_facts(curve: Curve) -> dict[str, Any]:
    panel = curve.panel
    index = panel.index or index_of(panel.currency)
    return {"publisher": panel.publisher, "currency": panel.currency, "real": panel.real, "index": index}


def lengthened(model: HjmModel, maturities: int) -> HjmModel:
    """The model with its last forward, and the last row of any table of loadings, repeated to this many steps."""
    extra = max(maturities - len(model.forwards), 0)
    volatility = model.volatility
    reversion = model.reversion

    def longer(table: Any) -> np.ndarray:
        return np.pad(table, [(0, extra), *[(0, 0)] * (np.ndim(table) - 1)], "edge")

    if isinstance(volatility, Volatility):
        volatility = volatility._replace(coefficients=longer(volatility.coefficients), caps=longer(volatility.caps))
    if reversion is not None:
        reversion = reversion._replace(anchor=longer(reversion.anchor))
    return replace(model, volatility=volatility, forwards=longer(model.forwards), reversion=reversion)


def whole_steps(step: float, years: float, name: str) -> int:
    if not 0 < years <= 100 or abs(years / step - round(years / step)) > 1e-9:
        raise InputError(f"{name} must be a multiple of {step:g} years, above 0 and at most 100; got {years:g}.")
    return round(years / step)


def as_models(given: HjmModel | Sequence[HjmModel]) -> list[HjmModel]:
    models = [given] if isinstance(given, HjmModel) else list(given)
    if not models or any(not np.array_equal(model.forwards, models[0].forwards) for model in models):
        raise InputError("Give one model, or several that start from the same curve.")
    return models
