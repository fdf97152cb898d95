"""An HJM model with its starting curve: what is simulated and saved."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.display import figures, text
from jaxrates.errors import InputError
from jaxrates.hjm.model import Volatility, loading
from jaxrates.io.output import write_files
from jaxrates.io.saved import from_json, to_json
from jaxrates.market.dates import iso, to_date
from jaxrates.market.tenors import tenor_label

_FORMAT, _VERSION = "jaxrates.hjm", 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HjmModel:
    """From `fit_hjm(...).model`, `HjmModel.load` or `HjmModel.constant`.

    Attributes:
        volatility: The loadings as a pytree, for `jaxrates.hjm`.
        prices_of_risk: The real-world mean of each factor's shock, per step.
        forwards: The starting curve: a continuously compounded forward for each step.
        publisher: Of the starting curve, if known.
        real: Whether that curve is of real yields.
    """

    volatility: Volatility
    prices_of_risk: np.ndarray
    forwards: np.ndarray
    date: pd.Timestamp
    source: str
    publisher: str | None = None
    real: bool = False

    @property
    def step(self) -> float:
        return float(np.asarray(self.volatility.step))

    @property
    def factor_names(self) -> list[str]:
        return [tenor_label(self.step * (pivot + 1)) for pivot in np.asarray(self.volatility.pivots)]

    @property
    def loadings(self) -> pd.DataFrame:
        """At the starting curve: each factor's volatility a year, by the maturity at which the forward ends."""
        coefficients, caps, pivots, _ = map(np.asarray, self.volatility)
        sizes = loading(np.moveaxis(coefficients, 1, 0), caps, self.forwards[pivots][None])
        return pd.DataFrame(
            np.asarray(sizes), pd.Index(self.step * (2 + np.arange(len(caps))), name="maturity"), self.factor_names
        )

    @classmethod
    def constant(cls, loadings: Any, curve: Curve, step: float = 0.25) -> "HjmModel":
        """A Gaussian model from assumed volatilities [segment, factor], the first for the forward one step ahead.

        `np.full((119, 1), 0.01)` is Ho and Lee's model to 30 years with a normal volatility of 1%.
        """
        sizes = np.asarray(loadings, float).reshape(len(loadings), -1)
        if len(sizes) < max(2, sizes.shape[1]) or not np.isfinite(sizes).all() or not step > 0:
            raise InputError(
                "The loadings must be finite, for at least two segments and one per factor, and the step positive."
            )
        volatility = Volatility(
            np.pad(sizes[:, None], ((0, 0), (0, 3), (0, 0))), np.ones_like(sizes), 1 + np.arange(sizes.shape[1]), step
        )
        empty = cls(
            volatility=volatility,
            prices_of_risk=np.zeros(sizes.shape[1]),
            forwards=np.zeros(len(sizes) + 1),
            date=curve.date,
            source="assumed volatilities",
        )
        return empty.starting_from(curve)

    def starting_from(self, curve: Curve) -> "HjmModel":
        """The same dynamics from another curve."""
        years = self.step * np.arange(len(self.forwards) + 1)
        source = self.source.partition("; curve from ")[0]
        source += "" if curve.panel.source == source else f"; curve from {curve.panel.source}"
        forwards = np.diff(curve.zero(years) * years) / self.step
        return replace(self, forwards=forwards, date=curve.date, source=source, **curve_facts(curve))

    def to_json(self) -> str:
        content = {
            "source": self.source,
            "date": iso(self.date),
            "publisher": self.publisher,
            "real": self.real,
            **self.volatility._asdict(),
        }
        return to_json(_FORMAT, _VERSION, content | {"prices_of_risk": self.prices_of_risk, "forwards": self.forwards})

    def save(self, path: str | os.PathLike[str]) -> None:
        write_files(Path(path).parent, {Path(path).name: self.to_json()})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "HjmModel":
        """From a saved file, or the folder that holds a `model.json`."""
        name, content = from_json(Path(path, "model.json") if Path(path).is_dir() else path, _FORMAT, _VERSION)
        try:
            arrays = {key: np.array(content[key], float) for key in (*Volatility._fields, "prices_of_risk", "forwards")}
            segments, count = arrays["caps"].shape
            shapes = [(segments, 4, count), (segments, count), (count,), (), (count,), (segments + 1,)]
            for (key, values), shape in zip(arrays.items(), shapes, strict=True):
                if values.shape != shape or not np.isfinite(values).all():
                    raise ValueError(f"{key} must be finite, with shape {shape}")
            pivots = arrays["pivots"].astype(int)
            if segments < 2 or pivots.min() < 1 or pivots.max() > segments or arrays["step"] <= 0:
                raise ValueError("a pivot or the step is out of range")
            volatility = Volatility(arrays["coefficients"], arrays["caps"], pivots, float(arrays["step"]))
            return cls(
                volatility=volatility,
                prices_of_risk=arrays["prices_of_risk"],
                forwards=arrays["forwards"],
                date=to_date(content["date"]),
                source=str(content["source"]),
                **saved_facts(content, str(content["source"])),
            )
        except (KeyError, TypeError, ValueError) as problem:
            raise InputError(
                f"{name} is damaged: {'it lacks ' * isinstance(problem, KeyError)}{problem}. Fit the model again."
            ) from None

    def summary(self) -> str:
        sizes = 1e4 * self.loadings
        shown = sizes.assign(total=np.sqrt((sizes**2).sum(axis=1))).iloc[
            np.unique(np.geomspace(1, len(sizes), 7).round().astype(int)) - 1
        ]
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


def curve_facts(curve: Curve) -> dict[str, Any]:
    return {"publisher": curve.panel.publisher, "real": curve.panel.real}


def saved_facts(content: Mapping[str, Any], source: str) -> dict[str, Any]:
    """The first files to be saved have neither fact, and only their source tells of the bundled history."""
    publisher = content.get("publisher", "US Treasury" if "bundled" in source else None)
    return {"publisher": publisher, "real": bool(content.get("real"))}


def lengthened(model: HjmModel, maturities: int) -> HjmModel:
    """With the last forward and the last loadings repeated out to this many steps."""
    extra = max(maturities - len(model.forwards), 0)
    coefficients, caps, forwards = (
        np.pad(part, [(0, extra), *[(0, 0)] * (np.ndim(part) - 1)], "edge")
        for part in (*model.volatility[:2], model.forwards)
    )
    return replace(model, volatility=model.volatility._replace(coefficients=coefficients, caps=caps), forwards=forwards)


def whole_steps(model: HjmModel, years: float, name: str) -> int:
    if not 0 < years <= 100 or abs(years / model.step - round(years / model.step)) > 1e-9:
        raise InputError(f"{name} must be a multiple of {model.step:g} years, above 0 and at most 100; got {years:g}.")
    return round(years / model.step)
