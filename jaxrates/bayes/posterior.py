"""The one result of every Bayesian fit."""

import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, JaxratesError
from jaxrates.io.output import write_files
from jaxrates.io.saved import from_json, to_json
from jaxrates.keywords import keyword

FORMAT, _VERSION = "jaxrates.posterior", 1
_MOST_R_HAT, _LEAST_ESS = 1.01, 400
_SHOWN = 24
# Sites that only serve the sampler's geometry. They count toward convergence, but are not shown.
RAW = "raw_"
_TIME = ("date", "period")
CHECKS_TITLE = "Percent of the data inside the model's own predictive intervals"
PARAMETER_FORMATS: dict[str, text.Format] = {
    **dict.fromkeys(("mean", "sd", "low", "high"), ".4g"),
    "r_hat": ".3f",
    "ess": ",.0f",
}


def credible(draws: np.ndarray, index: pd.Index, level: float = 0.9) -> pd.DataFrame:
    """From draws on the first axis."""
    low, median, high = np.quantile(draws.reshape(len(draws), -1), [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    return pd.DataFrame({"median": median, "low": low, "high": high}, index)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = pd.DataFrame(draws.reshape(-1, draws.shape[2])).rank().to_numpy()
    return ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Result):
    """Draws, their diagnostics, and what follows from them.

    Attributes:
        name: Of the model.
        method: `nuts` or `svi`.
        source: Where the data came from.
        draws: By site: an array [chain, draw, ...].
        diverging: [chain, draw]: whether the sampler's step diverged.
        labels: For a site, the names along each of its axes.
        tables: The predictive `checks`, and the model's own results with 90% intervals. Names carry their units.
        details: Plain values: the `priors` and `sampling` settings of the run, and what it takes to use the draws.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    name: str
    method: str
    source: str
    draws: Mapping[str, np.ndarray]
    diverging: np.ndarray
    labels: Mapping[str, list[list[str]]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def divergences(self) -> int:
        """How many of the sampler's steps diverged. Any at all may bias the draws."""
        return int(self.diverging.sum())

    @property
    def converged(self) -> bool:
        """By NUTS, with every R-hat under 1.01, every bulk effective sample size over 400, and no divergence."""
        return not doubts(self)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By parameter: `mean`, `sd`, `r_hat`, bulk `ess`, and the 90% interval (Vehtari and others, 2021)."""
        draws = np.concatenate([value.reshape(*value.shape[:2], -1) for value in self.draws.values()], axis=2)
        names = pd.Index([name for site in self.draws for name in self.element_names(site)], name="parameter")
        varies = np.ptp(draws, axis=(0, 1)) != 0
        draws, names, half = draws[..., varies], names[varies], draws.shape[1] // 2
        flat, r_hat, ess = draws.reshape(-1, len(names)), np.nan, np.nan
        if self.method == "nuts":
            bulk, tails = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(flat, axis=0)))
            with np.errstate(all="ignore"):
                r_hat = np.maximum(split_gelman_rubin(bulk), split_gelman_rubin(tails))
                ess = np.abs(effective_sample_size(np.concatenate([bulk[:, :half], bulk[:, -half:]])))
            ess = np.minimum(ess, len(flat) * np.log10(len(flat)))
        table = pd.DataFrame({"mean": flat.mean(axis=0), "sd": flat.std(axis=0), "r_hat": r_hat, "ess": ess}, names)
        return table.join(credible(flat, names)[["low", "high"]])

    @property
    def parameters(self) -> pd.DataFrame:
        """`table` without the `raw_` sites, which only restate the others for the sampler."""
        return self.table[~self.table.index.str.startswith(RAW)]

    @property
    def answers(self) -> dict[str, pd.DataFrame]:
        """The `tables` that say what was asked, under their titles. Of a series by date, only the last rows."""
        return {
            _title(name) + (", with 90% intervals" if "low" in part else ""): part[-3:]
            if part.index.name in _TIME
            else part
            for name, part in self.tables.items()
            if name != "checks"
        }

    @property
    def verdict(self) -> str:
        """Whether the sampler converged, in a sentence."""
        return "\n".join(doubts(self)) or (
            f"Converged: largest R-hat {self.table['r_hat'].max():.3f}, least effective sample size "
            f"{self.table['ess'].min():,.0f}, no divergences."
        )

    def interval(self, site: str, level: float = 0.9) -> pd.DataFrame:
        """A credible interval for each element of a site.

        Args:
            site: One of `draws`.
            level: The probability within the interval.

        Returns:
            The `median`, `low` and `high`, in the site's own units.
        """
        return credible(self.thinned()[self._known(site)], pd.Index(self.element_names(site), name="parameter"), level)

    def thinned(self, count: int | None = None) -> dict[str, np.ndarray]:
        """Evenly spaced draws, with the chains joined.

        Args:
            count: At most this many. The default is all.

        Returns:
            By site, an array [draw, ...].
        """
        rows = np.unique(np.linspace(0, self.diverging.size - 1, count or self.diverging.size).round().astype(int))
        return {site: value.reshape(-1, *value.shape[2:])[rows] for site, value in self.draws.items()}

    def summary(self) -> str:
        """What was asked, then the checks, then the parameters. A failure to converge comes before them all."""
        table, failed = self.parameters, doubts(self)
        title = "Parameters, with 90% intervals" + (
            f" (the first {_SHOWN} of {len(table)})" if len(table) > _SHOWN else ""
        )
        answers = [
            text.table(name, part.set_axis(part.index.astype(str)), text.money_in(part))
            for name, part in self.answers.items()
        ]
        return text.sections(
            "\n".join([repr(self), *failed]),
            self.details.get("portfolio"),
            self.details.get("lead"),
            *answers,
            None if failed else self.verdict,
            text.table(CHECKS_TITLE, self.tables["checks"], ".1f") if "checks" in self.tables else None,
            text.table(title, table[:_SHOWN], PARAMETER_FORMATS),
        )

    def plot(self, what: str | None = None) -> figures.Figure:
        """A chart with 90% bands.

        Args:
            what: One of `tables` or of the sites; or `trace`, for the chains that agree least. The default is the
                model's main answer.

        Returns:
            A Plotly figure.
        """
        what = what or self.details.get("plot", "trace")
        if what == "trace":
            series = {
                name: value.reshape(*value.shape[:2], -1)[..., place]
                for site, value in self.draws.items()
                for place, name in enumerate(self.element_names(site))
            }
            worst = self.parameters.sort_values("r_hat", ascending=False).index[:4]
            grid = {name: figures.lines(pd.DataFrame(series[name].T), width=0.6) for name in worst}
            return figures.panels(
                grid, columns=1, title="The chains that agree least", x="Draw", y="Value", source=self.source
            )
        title = f"{_title(what)}: median and 90% interval"
        if what in self.tables and "median" in self.tables[what]:
            table = self.tables[what]
            traces = _banded(table) if table.index.name in _TIME else [figures.error_bars(table)]
            return figures.figure(
                traces, title=title, x=str(table.index.name).capitalize(), y=_title(what), source=self.source
            )
        table, axes = self.interval(what), self._axes(what)
        if len(axes) != 2:
            bars = figures.error_bars(table.set_axis(axes[0]) if len(axes) == 1 else table)
            return figures.figure([bars], title=title, x="Parameter", y=_title(what), source=self.source)
        across = "Maturity" if what == "loadings_bp" else "Row"
        grid = {name: _banded(table[place :: len(axes[1])].set_axis(axes[0])) for place, name in enumerate(axes[1])}
        return figures.panels(grid, columns=min(len(grid), 3), title=title, x=across, y=what, source=self.source)

    def to_arviz(self) -> Any:
        """The draws as ArviZ's own container. ArviZ is not installed with jaxrates."""
        try:
            import arviz
        except ImportError:
            raise JaxratesError("This needs ArviZ: pip install arviz") from None
        groups: Any = {"posterior": dict(self.draws), "sample_stats": {"diverging": self.diverging}}
        dims = {site: [f"{site}_{axis}" for axis in range(value.ndim - 2)] for site, value in self.draws.items()}
        coords = {dim: axis for site in dims for dim, axis in zip(dims[site], self._axes(site), strict=True)}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims, coords=coords)
        return arviz.from_dict(groups, dims=dims, coords=coords)

    def to_json(self) -> str:
        """What `save` writes, in the `jaxrates.posterior` format."""
        tables = {
            name: {
                "index_name": table.index.name,
                "index": (table.index.astype(str) if table.index.name == "date" else table.index).tolist(),
                "columns": {column: table[column].tolist() for column in table},
            }
            for name, table in self.tables.items()
        }
        plain = ("name", "method", "source", "draws", "diverging", "labels", "details", "warnings")
        return to_json(FORMAT, _VERSION, {key: getattr(self, key) for key in plain} | {"tables": tables})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the posterior as JSON, which every later release can load.

        Args:
            path: The file to write. It is replaced whole, or not at all.
        """
        write_files(Path(path).parent, {Path(path).name: self.to_json()})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Posterior":
        """Read a saved posterior.

        Args:
            path: The file, or the folder that holds a `posterior.json`.

        Returns:
            The posterior.
        """
        file, content = from_json(Path(path, "posterior.json") if Path(path).is_dir() else path, FORMAT, _VERSION)
        try:
            tables = {
                name: pd.DataFrame(
                    table["columns"],
                    (pd.DatetimeIndex if table["index_name"] == "date" else pd.Index)(
                        table["index"], name=table["index_name"]
                    ),
                )
                for name, table in content["tables"].items()
            }
            draws = {site: np.array(value, float) for site, value in content["draws"].items()}
            diverging = np.array(content["diverging"], bool)
            if not draws or any(value.shape[:2] != diverging.shape for value in draws.values()):
                raise ValueError("its draws differ in number")
            plain = {key: content[key] for key in ("name", "method", "source", "labels", "details")}
            return cls(draws=draws, diverging=diverging, tables=tables, warnings=tuple(content["warnings"]), **plain)
        except (KeyError, TypeError, ValueError, AttributeError) as problem:
            raise InputError(f"{file} is damaged ({problem}). Sample the model again.") from None

    def __repr__(self) -> str:
        chains, draws = self.diverging.shape
        return (
            f"Posterior of the {self.name} model from {self.source}: {chains} x {draws:,} draws by "
            f"{self.method.upper()}"
        )

    def _known(self, site: str) -> str:
        if site not in self.draws:
            raise InputError(f"There is no {site!r} here. Choose among {text.some(self.draws, 20)}.")
        return site

    def _axes(self, site: str) -> list[list[str]]:
        return self.labels.get(site) or [[str(n + 1) for n in range(size)] for size in self.draws[site].shape[2:]]

    def element_names(self, site: str) -> list[str]:
        """The rows that a site has in `table`.

        Args:
            site: One of `draws`.

        Returns:
            Names like `noise_bp[2Y]`.
        """
        return [f"{site}[{' '.join(cell)}]" if cell else site for cell in itertools.product(*self._axes(site))]


def _title(name: str) -> str:
    return re.sub(r" (bp|pct)$", r" (\1)", name.replace("_", " ")).replace("pct", "%").capitalize()


def _banded(table: pd.DataFrame) -> list[figures.Trace]:
    return [*figures.band(table["low"], table["high"], "90% interval"), *figures.lines(table[["median"]])]


def doubts(posterior: Posterior, advise: bool = True) -> list[str]:
    if posterior.method == "svi":
        return [
            "SVI is an approximation with no test of convergence, and its intervals tend to be narrow. Check it with "
            "NUTS."
        ]
    r_hat, ess = posterior.table["r_hat"].fillna(np.inf), posterior.table["ess"].fillna(0)
    if r_hat.empty:
        return ["NOT CONVERGED: the chains never moved. Check the data and the priors."]
    faults = []
    if r_hat.max() >= _MOST_R_HAT:
        faults.append(f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax().removeprefix(RAW)}")
    if ess.min() <= _LEAST_ESS:
        faults.append(f"the effective sample size is {ess.min():.0f} for {ess.idxmin().removeprefix(RAW)}")
    if posterior.divergences:
        faults.append(text.count(posterior.divergences, "divergence"))
    remedy = f"Raise {keyword('target_accept')}." if posterior.divergences else f"Raise {keyword('draws')}."
    if posterior.details.get("suspect_data"):
        remedy = "The likely cause is in the other warnings, which more sampling will not mend."
    verdict = f"NOT CONVERGED: {'; '.join(faults)}. Do not rely on these figures."
    return [f"{verdict} {remedy}" if advise else verdict] if faults else []


def with_answers(found: Posterior, tables: Mapping[str, pd.DataFrame], **details: Any) -> Posterior:
    return replace(found, tables={**tables, **found.tables}, details={**found.details, **details})
