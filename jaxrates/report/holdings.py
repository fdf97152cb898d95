"""What is held: the reconciliation to the file, where the risk sits, and every position."""

import pandas as pd

from jaxrates.market.tenors import tenor_label
from jaxrates.market.terms import IDENTIFIERS
from jaxrates.report.elements import Element, Section, Tile, listing, table
from jaxrates.valuation.evidence import evidence_text
from jaxrates.valuation.resolved import LEFT_OUT, MODELLED, PROXY, ResolvedBook
from jaxrates.valuation.value import FORMATS, Valuation, largest_rows, readable_name

_WORDS = {MODELLED: "Modelled", PROXY: "Proxied", LEFT_OUT: "Left out", "total": "Total"}
_REMARKS = {MODELLED: "from its own terms", PROXY: "at the file's duration", LEFT_OUT: "in no figure on this page"}


def _titled(name: str) -> str:
    words = readable_name(name).replace(" bp", " (bp)").replace(" %", " (%)")
    return words.upper() if name in ("cusip", "isin", "id") else words[0].upper() + words[1:]


_FORMATS = {_titled(name): style for name, style in FORMATS.items()} | {"Coupon (%)": ".3f"}


def _shown(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(axis=1, how="all").rename(columns=_titled).rename_axis(frame.index.name.capitalize())


def reconciliation_section(valuation: Valuation, resolved: ResolvedBook) -> Section:
    tiles = [
        Tile(_WORDS[treatment], f"{share:.1f}%", f"of gross value, {_REMARKS[treatment]}")
        for treatment, share in resolved.coverage.items()
    ]
    elements = [
        Element("lead", evidence_text(resolved, valuation.evidence, valuation.totals)),
        Element("tiles", tiles),
        *(Element("warning", message) for message in valuation.warnings),
        *(
            [table("Against the file", _shown(valuation.evidence), _FORMATS, wide=True)]
            if len(valuation.evidence)
            else []
        ),
        table("By treatment", _shown(valuation.reconciliation.rename(_WORDS)), _FORMATS, wide=True, highlight="Total"),
    ]
    for name in ("sector", "kind"):
        if len(groups := valuation.by(name)) > 1:
            elements.append(table(f"Risk by {name}", _shown(groups), _FORMATS, wide=True))
    elements.append(table("The largest contributors to DV01", _shown(largest_rows(valuation)), _FORMATS, wide=True))
    if resolved.has_spreads:
        elements.append(Element("note", "Durations are effective, for a shift in semiannual yields."))
    return Section("Reconciliation to the file", elements)


def positions_section(valuation: Valuation, resolved: ResolvedBook) -> Section:
    positions, terms = valuation.positions, resolved.terms
    tenors = terms["years"].map(tenor_label, na_action="ignore").mask(terms["kind"] == "cash")
    columns = ["sector", "kind", "treatment", "maturity", "workout", "coupon", "face", "value", "spread_bp", "dv01"]
    rows = positions[[*columns, "effective_duration", "file_duration", *IDENTIFIERS]].assign(
        maturity=terms["date"].dt.strftime("%Y-%m-%d").fillna(tenors).to_numpy(),
        workout=positions["workout"].dt.strftime("%Y-%m-%d"),
        coupon=100 * positions["coupon"],
        treatment=positions["treatment"].str.replace("_", " "),
    )
    same_throughout = [name for name in ("sector", "kind", "treatment", "currency") if rows[name].nunique() == 1]
    same_throughout += [
        name for name in IDENTIFIERS[:-1] if (rows[name] == "").all() or (rows[name] == rows.index).all()
    ]
    rows = _shown(rows.drop(columns=same_throughout).rename(columns={"coupon": "coupon_pct"}))
    elements = [listing("Every position", rows, _FORMATS)]
    if len(gaps := resolved.duration_gaps):
        elements.append(listing("Modelled far from the file's duration", rows.iloc[gaps], _FORMATS))
    return Section("Positions", elements)
