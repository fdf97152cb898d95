"""The evidence behind the answer: curves, factors and the quality of the data."""

import pandas as pd

from jaxrates.cache.entries import remembered
from jaxrates.curves.history import METHOD_NAMES, Curves, quoted_range, with_breaks
from jaxrates.display import figures
from jaxrates.display.text import count
from jaxrates.factors.fit import fit_factors
from jaxrates.market.dates import iso
from jaxrates.market.tenors import tenor_label
from jaxrates.report.elements import Element, Section, chart, table

_FEWEST_MONTHS = 25
_ROLLING_WINDOW = 24
_ROWS_SHOWN = 12


def _thinned(curves: Curves) -> Curves:
    """Month-ends, if there are enough of them to say anything."""
    monthly = curves.monthly()
    return monthly if len(monthly.dates) >= _FEWEST_MONTHS else curves


@remembered
def curve_section(curves: Curves) -> Section:
    several = len(curves.dates) > 1
    return Section(
        "Curves",
        [
            Element(
                "text", f"Fitted by {METHOD_NAMES[curves.method]}. Zero and forward rates are continuously compounded."
            ),
            chart(curves.last.plot(), wide=not several),
            *([chart(_thinned(curves).plot())] if several else []),
        ],
    )


@remembered
def factor_elements(curves: Curves) -> list[Element]:
    factors = fit_factors(_thinned(curves))
    one, two, three = factors.explained
    rolling = len(factors.changes.dropna()) > 2 * _ROLLING_WINDOW
    return [
        Element(
            "text",
            f"One factor explains {one:.1f}% of the {len(factors.changes):,} changes in zero yields since "
            f"{iso(curves.dates[0])}, two explain {two:.1f}% and three {three:.1f}%. They are rotated into level, "
            "slope and curvature, following Bliss (1997).",
        ),
        chart(factors.plot(), wide=not rolling),
        *([chart(factors.plot("rolling"))] if rolling else []),
        chart(factors.plot("scores"), wide=True),
        *(Element("note", note) for note in factors.notes),
    ]


@remembered
def quality_section(curves: Curves) -> Section:
    panel = curves.panel
    fit = curves.fit
    failed = fit[fit["status"] != "ok"]
    facts = [
        repr(panel)[0].upper() + repr(panel)[1:],
        *panel.notes,
        f"{len(fit) - len(failed):,} of {count(len(fit), 'date')} fitted; the largest gap between a quote and its "
        f"curve is {fit['max_error_bp'].max():.2g} bp",
        f"{count(len(panel.suspects), 'likely bad tick')}; none was changed",
    ]
    elements = [
        *(Element("warning", message) for message in curves.warnings),
        Element("list", facts),
    ]

    quoted = panel.quotes.notna()
    if quoted.shape[1] <= 20:
        coverage = {
            "First": quoted.idxmax().map(iso),
            "Last": quoted[::-1].idxmax().map(iso),
            "Dates quoted (%)": 100 * quoted.mean(),
        }
        elements.append(table("Tenors", pd.DataFrame(coverage).rename(tenor_label).rename_axis("Tenor"), ".1f"))
    if len(fit) > 1 and quoted_range(curves)[1].max() >= 1:
        rough = fit.loc[_thinned(curves).dates, ["smoothness"]]
        figure = figures.figure(
            figures.lines(with_breaks(rough.where(rough > 0)), width=1.2),
            title="Roughness of the forward curve",
            x="Date",
            y="Squared second differences (%², log scale)",
            yaxis_type="log",
            yaxis_dtick=1,
        )
        elements.append(chart(figure))
    if len(panel.suspects):
        latest = panel.suspects.tail(_ROWS_SHOWN)
        ticks = {
            "Tenor": latest["maturity"].map(tenor_label),
            "Quote (%)": 100 * latest["quote"],
            "Why": latest["problem"],
        }
        listing = pd.DataFrame(ticks).set_axis(pd.Index(latest["date"].map(iso), name="Date"))
        elements.append(table("Latest likely bad ticks", listing, ".3f", wide=True))
    if len(failed):
        reasons = failed[["status"]].tail(_ROWS_SHOWN).rename(index=iso, columns={"status": "Why"}).rename_axis("Date")
        elements.append(table("Latest dates with no curve", reasons, "", wide=True))
    return Section("Data quality", elements)
