"""What is held: every position, and the reconciliation to the file."""

import pandas as pd

from jaxrates.display.text import Format, money
from jaxrates.market.terms import IDENTIFIERS
from jaxrates.report.elements import Element, Section, Tile, listing, table
from jaxrates.report.measures import Measures
from jaxrates.risk.contributors import maturity_labels
from jaxrates.valuation.evidence import evidence_text
from jaxrates.valuation.treatments import LEFT_OUT, MODELLED, PROXY
from jaxrates.valuation.value import FORMATS, Valuation, readable_name

_WORDS = {MODELLED: "Modelled", PROXY: "Proxied", LEFT_OUT: "Left out", "total": "Total"}
_REMARKS = {
    MODELLED: "from its own terms",
    PROXY: "at the file's duration or on a flat curve",
    LEFT_OUT: "in no figure on this page",
}


def _titled(name: str) -> str:
    words = readable_name(name).replace(" bp", " (bp)").replace(" %", " (%)")
    return words.upper() if name in ("cusip", "isin", "id") else words[0].upper() + words[1:]


_FORMATS: dict[str, Format] = {_titled(name): style for name, style in FORMATS.items()}
_FORMATS |= {"Coupon (%)": ".3f", "VaR": money}


def _shown(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(axis=1, how="all").rename(columns=_titled).rename_axis(frame.index.name.capitalize())


def reconciliation_section(valuation: Valuation, book: Measures) -> Section:
    resolved = book.resolved
    by_treatment = valuation.reconciliation.rename(_WORDS)
    if pd.isna(book.per_value):
        by_treatment = by_treatment.drop(columns=["effective_duration", "file_duration"])
    basis = "positions" if resolved.is_counted else f"gross {resolved.coverage_basis}"
    tiles = [
        Tile(_WORDS[treatment], f"{share:.1f}%", f"of {basis}, {_REMARKS[treatment]}")
        for treatment, share in resolved.coverage.items()
    ]
    elements = [
        Element("lead", evidence_text(resolved, valuation.evidence, valuation.totals)),
        Element("tiles", tiles),
        *(
            [table("Against the file", _shown(valuation.evidence), _FORMATS, wide=True)]
            if len(valuation.evidence)
            else []
        ),
        table("By treatment", _shown(by_treatment), _FORMATS, wide=True, highlight="Total"),
    ]
    if valuation.currencies is not None and "file_dv01" in valuation.currencies:
        beside = valuation.currencies[["dv01", "file_dv01"]].dropna()
        elements.append(table("DV01 by currency, beside the manager's", _shown(beside), money))
    for name in ("sector", "kind"):
        if len(groups := valuation.by(name)) > 1:
            shown = _shown(groups.drop(columns=["dv01", "dv01_pct", "spread_dv01"]))
            elements.append(table(f"By {name}", shown, _FORMATS, wide=True))
    return Section("Reconciliation to the file", elements, "reconciliation")


def positions_section(valuation: Valuation, book: Measures) -> Section:
    resolved = book.resolved
    positions = valuation.positions
    terms = resolved.terms
    columns = ["sector", "kind", "treatment", "maturity", "workout", "coupon", "face", "value", "spread_bp", "dv01"]
    columns += ["VaR", "effective_duration", "file_duration", *positions.filter(["book"]), *IDENTIFIERS]
    rows = positions.reindex(columns=columns).assign(
        VaR=book.positions.reindex(columns=["VaR"])["VaR"].to_numpy(),
        maturity=maturity_labels(terms).to_numpy(),
        workout=positions["workout"].dt.strftime("%Y-%m-%d"),
        coupon=100 * positions["coupon"],
        treatment=positions["treatment"].str.replace("_", " "),
    )
    same_throughout = [name for name in ("sector", "kind", "treatment", "currency") if rows[name].nunique() == 1]
    same_throughout += [
        name for name in IDENTIFIERS[:-1] if (rows[name] == "").all() or (rows[name] == rows.index).all()
    ]
    rows = _shown(rows.drop(columns=same_throughout).rename(columns={"coupon": "coupon_pct"}))
    by_risk = rows.sort_values("DV01", key=abs, ascending=False, kind="stable")
    elements = [listing("Every position, the largest DV01 first", by_risk, _FORMATS)]
    if len(gaps := resolved.duration_gaps):
        elements.append(listing("Modelled far from the file's duration", rows.iloc[gaps], _FORMATS))
    return Section("Positions", elements, "positions")
