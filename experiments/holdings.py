"""Real funds' files valued beside their publishers' own figures."""

import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, later_treasury_files, show
from jaxrates.errors import quietly

FILES = (
    "AGG_2025.xlsx",
    "TLT_2023.xls",
    "HYG_2023.xlsx",
    "CLOA_2023.xlsx",
    "VTP_2026-07-07.csv",
    "VGSH_2023-10-31.xlsx",
    "PRIV_2026-01-16.xlsx",
    "HIYS_2026.csv",
    "SOMA_2022-02-16.csv",
)
_HIDDEN = ["duration", "yield_to_worst", "yield_to_maturity"]


def show_new_issues(book: jr.Portfolio, curves: jr.Curves) -> None:
    """How many of the last nine months' industrials and utilities are over 3 bp from the file's yield."""
    terms = book.positions
    recent = terms[terms["sector"].isin(["Industrial", "Utility"]) & (terms["start"] > "2024-06-01")]
    misses = {}
    for name, rows in (("always short", recent.drop(columns="first_coupon")), ("by the file's yields", recent)):
        valued = jr.value_portfolio(jr.Portfolio(positions=rows, source=name, date=book.date), curves).positions
        is_off = abs(valued["yield"].to_numpy() - rows["yield_to_maturity"]) > 3e-4
        misses[name] = {"bonds": len(rows), "off": is_off.sum(), "hybrids off": valued["workout"][list(is_off)].count()}
    show("First coupons", pd.DataFrame(misses).T, ".0f")


def show_filings(curves: jr.Curves) -> None:
    """Our dollar DV01 beside each manager's, in total, by the form's maturities and by kind."""
    for file in sorted((data_folder() / "filings").glob("*.xml")):
        book = jr.read_portfolio(file)
        valued = jr.value_portfolio(book, curves)
        theirs = book.stated_dv01.loc["USD"]
        risk = curves.at(book.date).exposures(book, theirs.index)
        ours = risk.key_rate_dv01 if risk.currency_key_rates is None else risk.currency_key_rates.loc["USD"]
        show(file.name, valued.evidence, ",.0f")
        show("By maturity", pd.DataFrame({"ours": ours.to_numpy(), "the manager's": theirs}), ",.0f")
        show("By kind", valued.by("kind")[["positions", "dv01"]], ",.0f")


def main() -> None:
    curves, folder = jr.fit_curves(jr.read_yields("bundled", *later_treasury_files())), data_folder() / "holdings"
    books = {name: jr.read_portfolio(folder / name) for name in FILES}
    totals = {
        name: {
            **jr.value_portfolio(book, curves).totals,
            "to_maturity": jr.value_portfolio(book.assuming(to_maturity=True), curves).totals["effective_duration"],
        }
        for name, book in books.items()
    }
    table = pd.DataFrame(totals).T
    table = table.assign(gap_pct=100 * (table["value"] / table["file_value"] - 1))
    show(
        "Whole files",
        table[
            ["positions", "gap_pct", "to_maturity", "effective_duration", "file_duration", "proxy_pct", "left_out_pct"]
        ],
        ".3f",
    )

    for name in ("AGG_2025.xlsx", "TLT_2023.xls"):
        book = books[name]
        theirs = jr.value_portfolio(book, curves).by("sector")["file_duration"]
        hidden = jr.Portfolio(positions=book.positions.drop(columns=_HIDDEN), source=name, date=book.date)
        ours = jr.value_portfolio(hidden, curves).by("sector")["effective_duration"].dropna()
        show(
            f"{name} with its durations and yields hidden",
            pd.DataFrame({"ours": ours, "file's": theirs[ours.index]}),
            ".3f",
        )

    treasuries = jr.value_portfolio(books["VGSH_2023-10-31.xlsx"], curves)
    show("Vanguard's short Treasuries", treasuries.by("kind")[["spread_bp"]], ".1f")
    show_new_issues(books["AGG_2025.xlsx"], curves)
    show_filings(curves)

    real = jr.read_yields(sorted((data_folder() / "inflation").glob("DFII*.csv"))).quotes
    changes = [
        quotes.reindex(real.index)[real.columns].resample("ME").last().diff() for quotes in (real, curves.panel.quotes)
    ]
    betas = {
        years: changes[0][years].cov(changes[1][years]) / changes[1][years][changes[0][years].notna()].var()
        for years in real
    }
    show("Monthly changes in real par yields on nominal ones, 2003 to 2022", pd.DataFrame({"slope": betas}))


if __name__ == "__main__":
    with quietly():
        main()
