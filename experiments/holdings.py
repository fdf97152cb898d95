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
    "SOMA_2022-02-16.csv",
)
_HIDDEN = ["duration", "yield_to_worst", "yield_to_maturity"]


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
