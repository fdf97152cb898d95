"""How far a fund's own returns bear out the risk that its holdings give."""

from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import one_of
from jaxrates.market.dates import iso, span_text

Chart = Literal["returns", "scatter", "var"]
HELD_FIXED = (
    "The holdings are held fixed, at the maturities that they have on their own date, though the fund traded. "
    "Predicted returns leave out income and fees, which move the mean and not the variance."
)
_SPANS = {1: "daily", 5: "weekly", 21: "monthly"}
_COLUMNS = {
    "r2": "variance explained",
    "r2_rates_only": "by rates alone",
    "realised_bp": "realised bp",
    "predicted_bp": "predicted bp",
    "hedged_realised_bp": "hedged, realised bp",
    "hedged_predicted_bp": "hedged, predicted bp",
    "breach_pct": "% of days",
    "var_bp": "mean VaR bp",
    "kupiec_p": "Kupiec's p",
    "implied": "the returns'",
    "low": "90% from",
    "high": "to",
}
FORMATS: dict[str, text.Format] = {
    **{shown: ".1f" if name.endswith("_bp") else ".2f" for name, shown in _COLUMNS.items()},
    **dict.fromkeys(("days", "breaches"), ",.0f"),
    "ours": ".2f",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Result):
    """The result of `check_returns`. The holdings are held fixed throughout.

    Attributes:
        date: Of the holdings.
        table: By `horizon_days`, over overlapping spans. `r2` is the share of the real returns' variance that the
            predicted ones remove, with no slope fitted, and `r2_rates_only` the same with only rates moving. The rest
            are standard deviations in bp, without and with the hedge. The predicted ones include what is assumed.
        after: The same for the dates after the holdings' alone; None if there are too few.
        days: By date, in decimals: the `realised` and `predicted` returns, that from `rates_only`, the `hedge`'s gain,
            and the `var` that was known the day before.
        breaches: Of the filtered VaR by the real returns, as `walked forward` and with `today's` held throughout.
        durations: `ours` beside the one `implied` by the returns, with its 90% interval. `others held` controls for
            the spreads and the like that have a history; `others moving` includes their response to rates.
        level: Of the VaR, in decimals.
        hedge: Which one was applied.
        notes: What the figures rest on.
        source: Where the returns, the holdings and the curves came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    date: pd.Timestamp
    table: pd.DataFrame
    after: pd.DataFrame | None
    days: pd.DataFrame
    breaches: pd.DataFrame
    durations: pd.DataFrame
    level: float
    hedge: str
    notes: tuple[str, ...]
    source: str
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """The verdict and its tables, as text."""
        tables = (text.table(title, table, FORMATS) for title, table in shown_tables(self).items())
        return text.sections(repr(self), verdict(self), *tables, "\n".join(self.notes))

    def plot(self, what: Chart = "returns") -> figures.Figure:
        """A chart of real returns beside the predicted ones.

        Args:
            what: The `returns` over each month, a `scatter` of each period's, or those against the `var`.

        Returns:
            A Plotly figure.
        """
        percent = 100 * self.days.rename(columns={"realised": "Realised", "predicted": "Predicted"})
        what = one_of("what", what, get_args(Chart))
        source = self.source
        if what == "scatter":
            ends = percent["Predicted"].agg(["min", "max"]).to_numpy()
            dots = figures.points(percent.set_index("Predicted")["Realised"], "Each period")
            traces = [dots | {"marker": {"size": 4, "opacity": 0.5, "color": figures.COLOURS[0]}}]
            traces += figures.lines(pd.DataFrame({"Equal": ends}, ends), color="#555555", width=1)
            axes = {"x": "Predicted (%)", "y": "Realised (%)", "hovermode": "closest"}
            return figures.figure(traces, title="Each return against its prediction", source=source, **axes)
        if what == "var":
            gain = percent["Realised"]
            limit = -percent["var"]
            traces = figures.lines(pd.DataFrame({"Realised": gain, "VaR": limit}), width=0.8)
            traces.append(figures.points(gain[gain < limit], "Breach"))
            title = f"Real returns against the {100 * self.level:g}% VaR"
            return figures.figure(traces, title=title, x="Date", y="Return (%)", source=source)
        lines = percent[["Realised", "Predicted"]]
        if not percent["Predicted"].equals(percent["rates_only"].rename("Predicted")):
            lines = lines.assign(**{"Rates alone": percent["rates_only"]})
        traces = figures.lines(lines.rolling("28D").sum(), width=1.3)
        return figures.figure(traces, title="Return over the past four weeks", x="Date", y="Return (%)", source=source)

    def __repr__(self) -> str:
        return f"Check of {self.source}: {len(self.days):,} returns, {span_text(self.days.index)}"


def shown_tables(check: Check) -> dict[str, pd.DataFrame]:
    """The tables by title, with headings for display."""
    tables = {
        "Variance explained, and standard deviations": check.table,
        f"The same after {iso(check.date)} alone": check.after,
        f"Breaches of the {100 * check.level:g}% VaR": check.breaches,
        "Duration in years": check.durations,
    }
    return {
        title: table.rename(columns=_COLUMNS).rename_axis(table.index.name.replace("horizon_", ""))
        for title, table in tables.items()
        if table is not None and len(table)
    }


def verdict(check: Check) -> str:
    shortest = check.table.index[0]
    longest = check.table.index[-1]
    first = check.table.iloc[0]
    last = check.table.iloc[-1]
    explained, by_rates = (f"{share:.0%}" if share > 0 else "none" for share in first[["r2", "r2_rates_only"]])
    by_rates = "" if first["r2"] == first["r2_rates_only"] else f" (rates alone: {by_rates})"
    sentences = [
        f"The holdings explain {explained} of the variance of the {_SPANS.get(shortest, 'real')} returns{by_rates}.",
        f"Over {text.count(longest, 'trading day')} a typical return was {last['realised_bp']:.0f} bp, where we "
        f"predict {last['predicted_bp']:.0f}.",
        f"{check.hedge} would have left {last['hedged_realised_bp']:.0f} bp, where we predict "
        f"{last['hedged_predicted_bp']:.0f}.",
    ]
    if len(check.breaches):
        walked = check.breaches.iloc[0]
        times = text.count(int(walked["breaches"]), "time")
        sentences.append(f"The {100 * check.level:g}% VaR was breached {times} in {walked['days']:,.0f}.")
    return " ".join(sentences)
