"""The flags that name yield files and portfolios, and what they load."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.terminal import progress, tell
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio, YieldPanel


def flag(about: str, metavar: str, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=about, metavar=metavar, rich_help_panel=panel, show_default=panel is None)


_QUOTES, _UNSAID = "Which quotes", "For a file that does not say"
CURVE_METHODS = "smooth (the default), svensson, nelson-siegel, flat-forward, or fama-bliss for bond prices."
Out = Annotated[Path | None, flag("Folder to write the results to.", "DIR", None, "--out", "-o")]
CurveMethod = Annotated[str | None, flag(f"How curves are fitted: {CURVE_METHODS}", "METHOD", _QUOTES, "--curve")]
Date = Annotated[str | None, flag("Valuation date; by default the last.", "YYYY-MM-DD")]
Matrix = Annotated[str, flag("What the factors are drawn from: correlation or covariance.", "NAME")]
Seed = Annotated[int, flag("For the random numbers.", "N")]
BaseUrl = Annotated[str | None, flag("A mirror to download from, in place of the publisher.", "URL")]
Start = Annotated[str | None, flag("First date.", "YYYY-MM-DD", _QUOTES)]
End = Annotated[str | None, flag("Last date.", "YYYY-MM-DD", _QUOTES)]


def described(market: Any) -> Any:
    """Say what was read."""
    for line in (*market.notes, repr(market)):
        tell(line, "Read")
    return market


@dataclass(frozen=True)
class Spelling:
    """Settles what any of the command's files leaves open."""

    date_order: Annotated[str | None, flag("For dates like 01/02/2024: dmy, mdy or ymd.", "ORDER", _UNSAID)] = None
    decimal: Annotated[str | None, flag("For numbers like 1,234: point or comma.", "MARK", _UNSAID)] = None
    encoding: Annotated[str | None, flag("Such as cp1251, if the guess is wrong.", "NAME", _UNSAID)] = None


@dataclass(frozen=True)
class YieldFiles:
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CURVES",
            help="Yield files or folders, or - for standard input. None means the bundled Treasury history.",
            show_default=False,
        ),
    ] = None
    start: Start = None
    end: End = None
    tenors: Annotated[str | None, flag("The quotes to use.", "1Y,2Y,5Y", _QUOTES)] = None
    kind: Annotated[str | None, flag("par, zero, or discount for bill rates.", "NAME", _UNSAID)] = None
    units: Annotated[str | None, flag("percent, decimal or bp.", "NAME", _UNSAID)] = None
    sheet: Annotated[str | None, flag("The sheet of a workbook.", "NAME", _UNSAID)] = None
    compounding: Annotated[
        str | None,
        flag("continuous, annual, semiannual, quarterly or simple; for par yields, the coupons.", "NAME", _UNSAID),
    ] = None
    tenor_unit: Annotated[str | None, flag("For bare maturities: years, months or days.", "UNIT", _UNSAID)] = None
    columns: Annotated[str | None, flag("Keep the columns whose heading holds this.", "TEXT", _UNSAID)] = None

    def read(self, spelling: Spelling) -> "YieldPanel":
        options = asdict(self)
        panel = jr.read_yields(*(options.pop("files") or ()), **options, **asdict(spelling))
        return described(panel)

    def fit(self, spelling: Spelling, method: str | None) -> "Curves":
        if (method or "").lower() != "fama-bliss":
            quotes = self.read(spelling)
        elif self.tenors:
            raise InputError("--tenors chooses among yield quotes, and Fama-Bliss uses bond prices. Leave it out.")
        else:
            quotes = described(
                jr.read_bond_prices(
                    *self.files or (), sheet=self.sheet, start=self.start, end=self.end, **asdict(spelling)
                )
            )
        with progress("Fitting curves"):
            return jr.fit_curves(quotes, method)


@dataclass(frozen=True)
class PortfolioFile:
    portfolio: Annotated[
        str | None,
        flag("Bonds or cash flows; or an example: ladder, insurer, barbell.", "FILE", None, "--portfolio", "-p"),
    ] = None
    portfolio_sheet: Annotated[str | None, flag("The portfolio's sheet.", "NAME", _UNSAID)] = None

    def read(self, spelling: Spelling, example: str = "insurer") -> "Portfolio":
        if self.portfolio == "":
            raise InputError("--portfolio is empty. Name a file, or leave the flag out to use an example.")
        book = jr.read_portfolio(self.portfolio or example, sheet=self.portfolio_sheet, **asdict(spelling))
        tell(book.notes[0] if self.portfolio else f"no --portfolio, so {book!r}", "Read")
        return book


@dataclass(frozen=True)
class HedgeChoice:
    date: Date = None
    using: Annotated[str | None, flag("Hedge bonds: tenors, or a file that lists bonds.", "1Y,5Y,10Y,20Y")] = None
    method: Annotated[str | None, flag("min-variance (the default), factor or macaulay.", "NAME")] = None
    instrument: Annotated[str, flag("Whether the tenors are zero-coupon or par bonds: zero or par.", "NAME")] = "zero"
    window: Annotated[int, flag("Months of history behind each hedge.", "N")] = 60
    matrix: Matrix = "correlation"

    def fit(self, book: "Portfolio", curves: "Curves", spelling: Spelling) -> "jr.Hedge":
        options = asdict(self)
        if self.using and (Path(self.using).is_file() or Path(self.using).suffix.lower() in (".csv", ".xlsx")):
            options["using"] = jr.read_portfolio(self.using, **asdict(spelling))
        return jr.fit_hedge(book, curves, **options)
