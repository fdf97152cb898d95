"""The one result of every Bayesian fit."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxrates.bayes.charts import plot_posterior
from jaxrates.bayes.convergence import RAW, convergence_failures, mode_notes, r_hat_and_ess
from jaxrates.bayes.density import potential
from jaxrates.bayes.inference_data import import_arviz, inference_data, merge_chains, model_groups, split_chains
from jaxrates.bayes.outline import ResolvedModel
from jaxrates.bayes.replicates import log_likelihoods, numbered, posterior_draws
from jaxrates.bayes.saved import posterior_json, saved_fields
from jaxrates.bayes.tables import credible_interval, is_time_series, title_of
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import CoverageWarning, InputError, ModelWarning, warn
from jaxrates.io.output import write_files

if TYPE_CHECKING:
    from jaxrates.bayes.problem import Problem

_SHOWN = 24
_NO_MODEL = "A saved or pickled posterior holds no model and no data. Give its `Problem` as `problem`."
CHECKS_TITLE = "Percent of the data inside the model's own predictive intervals"
PARAMETER_FORMATS: dict[str, text.Format] = {
    **dict.fromkeys(("mean", "sd", "low", "high"), ".4g"),
    "r_hat": ".3f",
    "ess": ",.0f",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Result):
    """Draws, their diagnostics, and what follows from them.

    Attributes:
        name: Of the model.
        method: `nuts` or `svi`.
        source: Where the data came from.
        draws: By site: an array [chain, draw, ...].
        diverging: [chain, draw]: whether the sampler's step diverged.
        energy: [chain, draw]: the sampler's Hamiltonian. None for SVI, and for a file saved without it.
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
    energy: np.ndarray | None = None
    labels: Mapping[str, list[list[str]]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _model: ResolvedModel | None = None
    # The draws of parameters that are not shown, which the model still needs.
    _hidden: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def divergences(self) -> int:
        """How many of the sampler's steps diverged. Any at all may bias the draws."""
        return int(self.diverging.sum())

    @property
    def converged(self) -> bool:
        """By NUTS, with every R-hat under 1.01, every bulk effective sample size over 400, and no divergence."""
        return not convergence_failures(self)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By parameter: `mean`, `sd`, `r_hat`, bulk `ess`, and the 90% interval (Vehtari and others, 2021)."""
        draws = np.concatenate([value.reshape(*value.shape[:2], -1) for value in self.draws.values()], axis=2)
        names = pd.Index([name for site in self.draws for name in self.element_names(site)], name="parameter")
        # A chain that has run away holds infinities, and one that is stuck has no variance.
        with np.errstate(all="ignore"):
            varies = np.ptp(draws, axis=(0, 1)) != 0
            draws = draws[..., varies]
            names = names[varies]
            flat = draws.reshape(self.diverging.size, len(names))
            r_hat, ess = r_hat_and_ess(draws) if self.method == "nuts" and len(names) else (np.nan, np.nan)
            table = pd.DataFrame({"mean": flat.mean(axis=0), "sd": flat.std(axis=0), "r_hat": r_hat, "ess": ess}, names)
            return table.join(credible_interval(flat, names)[["low", "high"]])

    @property
    def parameters(self) -> pd.DataFrame:
        """`table` without the `raw_` sites, which only restate the others for the sampler."""
        return self.table[~self.table.index.str.startswith(RAW)]

    @property
    def answers(self) -> dict[str, pd.DataFrame]:
        """The `tables` that say what was asked, under their titles. Of a series by date, only the last rows."""
        answers = {}
        for name, table in self.tables.items():
            if name != "checks":
                title = title_of(name) + (", with 90% intervals" if "low" in table else "")
                answers[title] = table[-3:] if is_time_series(table) else table
        return answers

    @property
    def verdict(self) -> str:
        """Whether the sampler converged, in a sentence."""
        return "\n".join(convergence_failures(self)) or (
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
        if site not in self.draws:
            raise InputError(f"There is no {site!r} here. Choose among {text.some(self.draws, 20)}.")
        return credible_interval(self.thinned()[site], pd.Index(self.element_names(site), name="parameter"), level)

    def thinned(self, count: int | None = None) -> dict[str, np.ndarray]:
        """Evenly spaced draws, with the chains joined.

        Args:
            count: At most this many. The default is all.

        Returns:
            By site, an array [draw, ...].
        """
        return self._spaced(self.draws, count)

    def log_likelihood(self, problem: "Problem | None" = None) -> dict[str, np.ndarray]:
        """The log density of each observation under each draw. In a history it is given the earlier periods.

        Args:
            problem: The model and data. The default is what was sampled, which a saved posterior no longer has.

        Returns:
            By observed site, an array [chain, draw, point, ...]. Points that are masked or wholly missing are left out.
        """
        model, draws = self._with_model(problem)
        return split_chains(log_likelihoods(model, merge_chains(draws)), len(self.diverging))

    def posterior_predictive(
        self, count: int = 500, *, problem: "Problem | None" = None, seed: int = 0
    ) -> dict[str, np.ndarray]:
        """Simulated data sets like the one observed, each from one of the draws that `thinned` gives.

        Args:
            count: At most this many.
            problem: As for `log_likelihood`.
            seed: For the random numbers.

        Returns:
            By observed site, an array [draw, point, ...] in the data's units, at the points of `log_likelihood`.
        """
        if count < 1:
            raise InputError(f"`count` must be 1 or more; got {count}.")
        model, draws = self._with_model(problem)
        return posterior_draws(model, self._spaced(draws, count), seed)

    def summary(self) -> str:
        """What was asked, then the checks, then the parameters. A failure to converge comes before them all."""
        table = self.parameters
        failed = convergence_failures(self)
        title = "Parameters, with 90% intervals" + (
            f" (the first {_SHOWN} of {len(table)})" if len(table) > _SHOWN else ""
        )
        answers = [
            text.table(name, part.set_axis(part.index.astype(str)), text.money_in(part))
            for name, part in self.answers.items()
        ]
        shown = table[:_SHOWN].copy()
        places = self._places()
        if any(places[name] for name in shown.index):
            shown.insert(0, "element", [places[name] for name in shown.index])
        return text.sections(
            "\n".join([repr(self), *failed, *mode_notes(self)]),
            self.details.get("portfolio"),
            self.details.get("lead"),
            *answers,
            None if failed else self.verdict,
            text.table(CHECKS_TITLE, self.tables["checks"], ".1f") if "checks" in self.tables else None,
            text.table(title, shown, PARAMETER_FORMATS),
        )

    def plot(self, what: str | None = None) -> figures.Figure:
        """A chart with 90% bands.

        Args:
            what: One of `tables` or of the sites; or `trace`, for the chains that agree least. The default is the
                model's main answer.

        Returns:
            A Plotly figure.
        """
        return plot_posterior(self, what or self.details.get("plot", "trace"))

    def to_arviz(self, problem: "Problem | None" = None, *, predictive: int | None = None, seed: int = 0) -> Any:
        """The run as ArviZ's own container, for `loo`, `compare`, `bfmi` and the rest. ArviZ is installed apart.

        Args:
            problem: As for `log_likelihood`. Without it, a saved posterior gives only the first two groups.
            predictive: How many of each chain's first draws simulate a data set; 0 leaves out the last three groups.
                The default is all, or as many as fit in 256 MB. The prior has as many in all, up to 500.
            seed: For those simulations.

        Returns:
            The groups `posterior`, `sample_stats`, `observed_data`, `log_likelihood`, `posterior_predictive`, `prior`
            and `prior_predictive`.
        """
        import_arviz()
        if predictive is not None and predictive < 0:
            raise InputError(f"`predictive` must be 0 or more; got {predictive}.")
        energy = {} if self.energy is None else {"energy": self.energy}
        groups = {"posterior": dict(self.draws), "sample_stats": {"diverging": self.diverging, **energy}}
        axes = {site: self._axes(site) for site in self.draws}
        if problem is None and self._model is None:
            warn(CoverageWarning, f"The log likelihood, the data and the predictive draws are left out. {_NO_MODEL}")
            return inference_data(groups, axes)
        from_model, observed_axes = model_groups(*self._with_model(problem), predictive, seed)
        return inference_data(groups | from_model, axes | observed_axes)

    def to_json(self) -> str:
        """What `save` writes, in the `jaxrates.posterior` format."""
        return posterior_json(self)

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
        return cls(**saved_fields(path))

    def __repr__(self) -> str:
        chains, draws = self.diverging.shape
        return (
            f"Posterior of the {self.name} model from {self.source}: {chains} x {draws:,} draws by "
            f"{self.method.upper()}"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A user's model may not pickle, or may not be found by whoever reads the pickle."""
        return {**vars(self), "_model": None}

    def _spaced(self, draws: Mapping[str, np.ndarray], count: int | None) -> dict[str, np.ndarray]:
        rows = np.unique(np.linspace(0, self.diverging.size - 1, count or self.diverging.size).round().astype(int))
        return {site: value[rows] for site, value in merge_chains(dict(draws)).items()}

    def _with_model(self, problem: "Problem | None") -> tuple[ResolvedModel, dict[str, np.ndarray]]:
        """The model, and the draws of its parameters."""
        if problem is not None and not hasattr(problem, "_resolved"):
            raise InputError(f"`problem` takes a `Problem`; got `{type(problem).__name__}`.")
        model = self._model if problem is None else problem._resolved({})
        if model is None:
            raise InputError(_NO_MODEL)
        kept = {**self._hidden, **self.draws}
        draws = {}
        for site in model.outline.free:
            shape = self.diverging.shape + model.outline.empty[site].shape[1:]
            draws[site] = kept.get(site, np.zeros(0)) if all(shape) else np.zeros(shape)
            if draws[site].shape != shape:
                raise InputError(
                    f"This posterior has no draws of {site} with the shape {shape[2:]} that the model needs."
                )
        if problem is not None and not self._came_from(problem, {site: value[0, 0] for site, value in draws.items()}):
            warn(
                ModelWarning,
                "These draws came from another model, other data or other priors than this problem's. Its likelihoods "
                "can score new data, but not give a leave-one-out estimate.",
            )
        return model, draws

    def _came_from(self, problem: "Problem", first_draw: Mapping[str, np.ndarray]) -> bool:
        """Whether the first draw has the density that it had. A file saved without that cannot tell."""
        if "first_log_density" not in self.details:
            return True
        model = problem._resolved(first_draw)
        log_density = -potential(model.form.flatten(model.outline.free), model.data, model.form)[0]
        return bool(np.isclose(log_density, self.details["first_log_density"], rtol=1e-7, atol=1e-5))

    def _places(self) -> dict[str, str]:
        """By parameter, its place along each axis in words. Labels here count from 1, and `calibrate`'s from 0."""
        return {
            name: ", ".join(text.ordinal(place + 1) for place in cell)
            for site, value in self.draws.items()
            for name, cell in zip(self.element_names(site), np.ndindex(value.shape[2:]), strict=True)
        }

    def _axes(self, site: str) -> list[list[str]]:
        return self.labels.get(site) or numbered(self.draws[site].shape[2:])

    def element_names(self, site: str) -> list[str]:
        """The rows that a site has in `table`.

        Args:
            site: One of `draws`.

        Returns:
            Names like `noise_bp[2Y]`.
        """
        return [f"{site}[{' '.join(cell)}]" if cell else site for cell in itertools.product(*self._axes(site))]


def with_answers(posterior: Posterior, tables: Mapping[str, pd.DataFrame], **details: Any) -> Posterior:
    return replace(posterior, tables={**tables, **posterior.tables}, details={**posterior.details, **details})
