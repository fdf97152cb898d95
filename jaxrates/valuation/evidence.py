"""Reconciling our figures to the file's, where the two are independent.

A value that was solved to the file's price is no evidence, and nor is the duration of a proxy or of a workout.
"""

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.instruments.kind import derivatives
from jaxrates.valuation.by_currency import currency_key_rates
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import LEFT_OUT, MODELLED

DURATION = "duration, years"
YIELD = "yield to maturity, %"
PRICE = "dirty price"
DV01 = "DV01, the manager's"


def evidence_table(resolved: ResolvedBook, positions: pd.DataFrame) -> pd.DataFrame:
    """As in `Valuation.evidence`, from its `positions`."""
    terms = resolved.terms
    facts = resolved.facts
    rows = positions.reset_index(drop=True)
    is_modelled = (facts["treatment"] == MODELLED) & ~terms["kind"].isin([*derivatives(), "cash"])
    face = terms["face"] * terms["index_ratio"]
    pairs = {
        DURATION: (
            rows["effective_duration"].mask(resolved.has_workout, terms["duration_to_maturity"]),
            terms["duration"],
        ),
        YIELD: (100 * rows["yield"].where(terms["kind"] != "linker"), 100 * terms["yield_to_maturity"]),
        # A face that did not fit was worked out from these two.
        PRICE: (terms["price"] + rows["accrued"], (100 * terms["market_value"] / face).where(facts["face"] == face)),
    }
    gross = rows["value"].abs()
    table = {}
    for name, (ours, stated) in pairs.items():
        has_both = is_modelled & np.isfinite(ours) & np.isfinite(stated) & (gross > 0)
        if has_both.any():
            means = [
                np.average(figures[has_both], weights=gross[has_both])
                for figures in (ours, stated, (ours - stated).abs())
            ]
            table[name] = (has_both.sum(), 100 * gross[has_both].sum() / gross.sum(), *means)
    stated = resolved.portfolio.stated_dv01
    currency = [resolved.portfolio.currency]
    if stated is not None and resolved.portfolio.currency in stated.index:
        ours = currency_key_rates(resolved, np.ones(1)).reindex(currency).sum(axis=None)
        theirs = stated.reindex(currency).sum(axis=None)
        is_counted = facts["treatment"] != LEFT_OUT
        table[DV01] = (is_counted.sum(), 100 - resolved.coverage[LEFT_OUT], ours, theirs, abs(ours - theirs))
    columns = ["positions", "value_pct", "ours", "file", "mean_gap"]
    return pd.DataFrame.from_dict(table, "index", float, columns).rename_axis("figure")


def evidence_text(resolved: ResolvedBook, evidence: pd.DataFrame, totals: pd.Series) -> str:
    """The reconciliation in words: the independent checks first, then what agrees by construction."""
    sentences = []
    if DV01 in evidence.index:
        row = evidence.loc[DV01]
        sentences.append(
            f"Our DV01 in {resolved.portfolio.currency} is {money(row['ours'])}, from {row['value_pct']:.0f}% of the "
            f"{resolved.coverage_basis}, and the manager's is {money(row['file'])}. A filing gives no call "
            "dates, and no start for a swap."
        )
    if DURATION in evidence.index:
        row = evidence.loc[DURATION]
        sentences.append(
            f"From their terms alone, the modelled positions ({row['value_pct']:.0f}% of the value) have a duration of "
            f"{row['ours']:.2f} years, and the file says {row['file']:.2f}."
        )
    if resolved.has_workout.any() and pd.notna(totals["effective_duration"]) and not resolved.side_durations:
        sentences.append(
            f"With the earlier calls that the file implies, the whole has {totals['effective_duration']:.2f}, which is "
            "what every figure uses."
        )
    if YIELD in evidence.index:
        sentences.append(f"Yields differ from the file's by {100 * evidence.loc[YIELD, 'mean_gap']:.0f} bp on average.")
    if "file_value" in totals:
        sentences += [] if len(evidence) else ["The file has no figure that ours could have disagreed with."]
        sentences.append(
            f"The value is {money(totals['value'])}. It is solved to the file's prices, and so is no check."
        )
    return " ".join(sentences) or f"The value is {money(totals['value'])}."
