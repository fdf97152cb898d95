"""What each FOMC decision told the market, and how the yield curve answered."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxrates.curves.fit import fit_curves
from jaxrates.curves.history import Curves
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, quietly, warn
from jaxrates.io.yields.read import read_yields
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso, span_text
from jaxrates.market.panel import YieldPanel, take_dates
from jaxrates.market.tenors import tenor_label
from jaxrates.policy.decisions import CHANGES
from jaxrates.policy.responses import (
    FEWEST_DECISIONS,
    SURPRISES,
    Responses,
    estimate_responses,
    factor_sample,
    path_weights,
)
from jaxrates.policy.shipped import vintage_on

_SHOWN = 8
_NO_FACTOR = f"fewer than {FEWEST_DECISIONS} decisions have a year of contracts, or they are too alike"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicySurprises(Result):
    """The result of `PolicyPath.surprises`. A positive surprise is tighter policy than was expected.

    Attributes:
        table: By decision `date`: whether it was `scheduled`, `target_bp`, `path_bp`, `next_meeting_bp` (the change in
            the rate expected after the next meeting), and the closes `before` and `after` it. What cannot be measured
            is NaN, and the `note` says why.
        weights: What each change in the futures counts for in the path surprise; None if there is no path.
        source: Where the futures came from.
        notes: Why there are no `responses`, if there are none; or which decision they mostly rest on.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    table: pd.DataFrame
    weights: pd.Series | None
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _responses: Responses | None = field(repr=False)

    @property
    def responses(self) -> pd.DataFrame | None:
        """By `maturity` in years, the zero yield's move in bp for 1 bp of surprise; None if the history is too short.

        `target` and `path` have their standard errors in `target_se` and `path_se`. `r2` is the share of the variance
        on those days that the two explain, and `decisions` their number.
        """
        fitted = self._responses
        if fitted is None:
            return None
        columns = {name + ending: np.nan for name in SURPRISES for ending in ("", "_se")}
        for name, slopes, errors in zip(SURPRISES, fitted.slopes, fitted.standard_errors, strict=False):
            columns |= {name: slopes, f"{name}_se": errors}
        table = pd.DataFrame(columns, pd.Index(fitted.maturities, name="maturity"))
        return table.assign(r2=fitted.r2, decisions=fitted.decisions)

    def summary(self) -> str:
        """The latest surprises and the curve's responses, as text."""
        if self.table.empty:
            return text.sections(repr(self))
        counts = {
            f"With a {name} surprise": f"{self.table[f'{name}_bp'].count():,} of {len(self.table):,}"
            for name in SURPRISES
        }
        parts = [
            text.facts(repr(self), counts),
            text.table("The latest surprises", latest_surprises(self), ".1f", prose=["note"]),
        ]
        if self._responses is not None:
            title = f"Zero yields' move for 1 bp of surprise, in bp (standard error)\nFrom {self._responses.sample}"
            parts.append(text.table(title, _shown_responses(self._responses)))
        return text.sections(*parts, *self.notes)

    def plot(self) -> figures.Figure:
        """The curve's responses with their 95% intervals; or without those, the surprises themselves."""
        fitted = self._responses
        if fitted is None:
            bars = figures.bars(self.table[["target_bp", "path_bp"]].set_axis(["Target", "Path"], axis=1))
            return figures.figure(bars, title="FOMC surprises", x="Decision", y="Surprise (bp)", source=self.source)
        names = [f"{name.capitalize()} surprise" for name in SURPRISES[: len(fitted.slopes)]]
        slopes = pd.DataFrame(fitted.slopes.T, list(map(tenor_label, fitted.maturities)), names)
        traces = figures.lines(slopes, mode="lines+markers")
        for trace, errors in zip(traces, fitted.standard_errors, strict=True):
            trace["error_y"] = {"array": fitted.errors_to_95 * errors, "color": trace["line"]["color"], "thickness": 1}
        return figures.figure(
            traces,
            title="The curve's response to FOMC surprises, with 95% intervals",
            x="Maturity",
            y="Zero yield (bp for 1 bp of surprise)",
            source=fitted.sample,
            scattermode="group",
            scattergap=0.7,
        )

    def __repr__(self) -> str:
        if self.table.empty:
            return f"No FOMC surprises: no decision falls within the dates of {self.source}"
        return f"FOMC surprises from {self.source}, {span_text(self.table.index)}"


def latest_surprises(surprises: PolicySurprises) -> pd.DataFrame:
    """The last few surprises, laid out for display."""
    latest = surprises.table.iloc[-_SHOWN:]
    shown = pd.DataFrame({"target bp": latest["target_bp"], "path bp": latest["path_bp"]})
    remarks = zip(np.where(latest["scheduled"], "", "unscheduled"), latest["note"], strict=True)
    notes = ["; ".join(filter(None, pair)) for pair in remarks]
    return (shown.assign(note=notes) if any(notes) else shown).rename(iso)


def _shown_responses(fitted: Responses) -> pd.DataFrame:
    cells = {
        name: [f"{slope:z.2f} ({error:.2f})" for slope, error in zip(slopes, errors, strict=True)]
        for name, slopes, errors in zip(SURPRISES, fitted.slopes, fitted.standard_errors, strict=False)
    }
    return pd.DataFrame(cells | {"r2": fitted.r2}, pd.Index(map(tenor_label, fitted.maturities), name="maturity"))


def surprises_of(
    decisions: pd.DataFrame, yields: Curves | YieldPanel | None, last: pd.Timestamp, source: str, sofr: bool
) -> PolicySurprises:
    """`decisions` is from `decision_changes`, on futures that end on `last`."""
    changes = decisions[list(CHANGES)]
    is_complete = changes.notna().all(axis=1)
    weights = _weights(decisions, last) if is_complete.any() else None
    notes = decisions["note"].copy()
    if weights is None:
        notes[is_complete] = (notes[is_complete] + f"; path not measured: {_NO_FACTOR}").str.removeprefix("; ")
    table = pd.DataFrame(
        {
            "scheduled": decisions["scheduled"],
            "target_bp": changes["target"],
            "path_bp": np.nan if weights is None else changes @ weights,
            "next_meeting_bp": changes["next_meeting"],
            "before": decisions["before"],
            "after": decisions["after"],
            "note": notes,
        }
    )
    _warn_of_blanks(table)
    if sofr and changes["target"].notna().any():
        warn(
            AssumptionWarning,
            "The surprises are from one-month SOFR futures, so news of repo rates on those days counts as policy.",
        )
    try:
        responses = _responses(decisions, yields, source)
        remark = responses.caution
    except InputError as problem:
        responses = None
        remark = str(problem)
    return PolicySurprises(
        table=table, weights=weights, source=source, notes=(remark,) if remark else (), _responses=responses
    )


def _weights(decisions: pd.DataFrame, last: pd.Timestamp) -> pd.Series | None:
    if (sample := factor_sample(decisions)) is not None:
        return pd.Series(path_weights(sample[list(CHANGES)].to_numpy()), CHANGES, name="weight")
    if (vintage := vintage_on(last)) is None:
        return None
    warn(
        AssumptionWarning,
        f"The path surprise cannot be estimated on these futures: {_NO_FACTOR}. It takes the weights that ship with "
        f"jaxrates, from {vintage.responses.sample}.",
    )
    return pd.Series(vintage.weights, CHANGES, name="weight")


def _warn_of_blanks(table: pd.DataFrame) -> None:
    has_target = table["target_bp"].notna()
    blanks = {"Both surprises are": ~has_target, "The path surprise is": has_target & table["path_bp"].isna()}
    for what, is_blank in blanks.items():
        if len(notes := table["note"][is_blank]):
            warn(
                CoverageWarning,
                f"{what} blank for {text.count(len(notes), 'decision')} ({span_text(notes.index)}). Each has its "
                f'reason in `note`; the last is "{notes.iloc[-1]}".',
            )


def _responses(decisions: pd.DataFrame, yields: Curves | YieldPanel | None, futures: str) -> Responses:
    measured = decisions.dropna(subset="target")
    if len(measured) < FEWEST_DECISIONS:
        raise InputError(
            f"The curve's responses need the surprises of {FEWEST_DECISIONS} decisions, and there are {len(measured)}."
        )
    curves = _curves_around(measured, yields)
    if curves.panel.currency not in (None, "USD"):
        raise InputError(
            f"The responses are for dollar curves, and {curves.source} is in {curves.panel.currency}: other markets "
            "close before the Fed speaks."
        )
    responses, lacking = estimate_responses(decisions, curves, futures)
    if curves.panel.currency is None:
        warn(AssumptionWarning, f"For the responses to the Fed, {curves.source} is taken to hold US closing yields.")
    if len(lacking):
        warn(
            CoverageWarning,
            f"The responses leave out {text.count(len(lacking), 'decision')} ({span_text(lacking)}), for want of fresh "
            f"yields in {curves.source}.",
        )
    if len(responses.slopes) < len(SURPRISES):
        warn(CoverageWarning, f"There is no response to the path surprise: {_NO_FACTOR}.")
    return responses


def _curves_around(decisions: pd.DataFrame, yields: Curves | YieldPanel | None) -> Curves:
    """The curves at the closes around the decisions. From quotes, only those dates are fitted."""
    if isinstance(yields, Curves):
        return yields
    panel = read_yields() if yields is None else yields
    rows = np.flatnonzero(panel.dates.isin(decisions["before"]) | panel.dates.isin(decisions["after"]))
    if not len(rows):
        raise InputError(
            f"The responses need yields around the decisions of {span_text(decisions.index)}, and {panel.source} has "
            f"none. Give them with {keyword('yields')}."
        )
    with quietly():
        return fit_curves(take_dates(panel, rows))
