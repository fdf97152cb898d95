"""The flags that name yield files and portfolios, and what they load."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.terminal import tell
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, DownloadError, InputError, warn
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio, YieldPanel

    # A name as it was typed. The library checks it against its own choices, in any letter case.
    Choice = Any
else:
    Choice = str


def flag(about: str, metavar: str, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=about, metavar=metavar, rich_help_panel=panel, show_default=panel is None)


_QUOTES, _UNSAID, _HOLDINGS = "Which quotes", "For a file that does not say", "Valuing the portfolio"
_ABOUT_A_FILE = ("kind", "units", "sheet", "compounding", "tenor_unit", "columns", "real", "index")
_VOLATILITIES = ("vols", "model_", "normal_vol")
# By flag, the market data or model that it gives, as a `Kind` names it.
_GIVES = {
    **{name: name for name in ("real_yields", "real_beta", "breakeven", "fixings")},
    "swap_curve": "swap_curves",
    **dict.fromkeys(_VOLATILITIES, "volatility"),
    "mortgage_rate": "mortgage_rate",
    "psa": "prepayment",
    "basket": "basket",
    "spreads": "spreads",
}
CURVE_METHODS = "smooth (the default), svensson, nelson-siegel, flat-forward, or fama-bliss for bond prices."
Out = Annotated[Path | None, flag("Folder to write the results to.", "DIR", None, "--out", "-o")]
CurveMethod = Annotated[Choice | None, flag(f"How curves are fitted: {CURVE_METHODS}", "METHOD", _QUOTES, "--curve")]
Date = Annotated[
    str | None,
    flag(
        "Valuation date; by default the holdings' own, or else the last. It also dates a curve that has none.",
        "YYYY-MM-DD",
    ),
]
Matrix = Annotated[Choice, flag("What the factors are drawn from: correlation or covariance.", "NAME")]
Seed = Annotated[int, flag("For the random numbers.", "N")]
BaseUrl = Annotated[str | None, flag("A mirror to download from, in place of the publisher.", "URL")]
Latest = Annotated[
    bool,
    typer.Option(
        "--latest", help="Download the Treasury's yields since the bundled history, and any spreads that risk needs."
    ),
]
Ufr = Annotated[float | None, flag("Fit by Smith-Wilson to this ultimate forward rate.", "PCT", _QUOTES)]
LastLiquid = Annotated[float | None, flag("With --ufr, the longest quote to use.", "YEARS", _QUOTES)]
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

    date_order: Annotated[Choice | None, flag("For dates like 01/02/2024: dmy, mdy or ymd.", "ORDER", _UNSAID)] = None
    decimal: Annotated[Choice | None, flag("For numbers like 1,234: point or comma.", "MARK", _UNSAID)] = None
    encoding: Annotated[str | None, flag("Such as cp1251, if the guess is wrong.", "NAME", _UNSAID)] = None


def read_vols(
    file: str, spelling: Spelling, units: Choice | None = None, sheet: str | None = None
) -> "jr.SwaptionVols":
    with as_flags({"units": "--vols-units", "sheet": "--vols-sheet"}):
        return described(jr.read_swaption_vols(file, units=units, sheet=sheet, **asdict(spelling)))


@dataclass(frozen=True)
class YieldFiles:
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CURVES",
            help="Yield files or folders, or - for standard input. None means the bundled Treasury history, and "
            "`bundled FILE` continues that with a later Treasury file.",
            show_default=False,
        ),
    ] = None
    start: Start = None
    end: End = None
    tenors: Annotated[str | None, flag("The quotes to use.", "1Y,2Y,5Y", _QUOTES)] = None
    kind: Annotated[
        Choice | None, flag("par, zero, discount for bill rates, or ois for swap rates.", "NAME", _UNSAID)
    ] = None
    units: Annotated[Choice | None, flag("percent, decimal or bp.", "NAME", _UNSAID)] = None
    sheet: Annotated[str | None, flag("The sheet of a workbook.", "NAME", _UNSAID)] = None
    compounding: Annotated[
        str | None,
        flag("continuous, annual, semiannual, quarterly or simple; for par yields, the coupons.", "NAME", _UNSAID),
    ] = None
    tenor_unit: Annotated[str | None, flag("For bare maturities: years, months or days.", "UNIT", _UNSAID)] = None
    columns: Annotated[str | None, flag("Keep the columns whose heading holds this.", "TEXT", _UNSAID)] = None
    index: Annotated[str | None, flag("Of swap rates: sofr, estr, sonia or tona.", "NAME", _UNSAID)] = None
    real: Annotated[
        bool | None, typer.Option("--real/--nominal", help="Which these yields are.", rich_help_panel=_UNSAID)
    ] = None
    ufr: Ufr = None
    last_liquid: LastLiquid = None
    latest: Latest = False
    base_url: BaseUrl = None

    def read(self, spelling: Spelling, date: str | None = None) -> "YieldPanel":
        """`date` is for a file that has none."""
        from jaxrates.io.tables.options import ReadOptions
        from jaxrates.io.yields.read import read_panel

        files, selection = self.files, {"start": self.start, "end": self.end, "tenors": self.tenors}
        refuse_flags("base_url", unless=self.latest, because="it says where --latest downloads from")
        if not self.latest:
            options = ReadOptions(
                **{name: getattr(self, name) for name in _ABOUT_A_FILE}, **asdict(spelling), date=date
            )
            return described(read_panel(files or (), options, **selection))
        refuse_flags(*_ABOUT_A_FILE, because="--latest reads the Treasury's own files")
        if files:
            raise InputError(
                "--latest continues the bundled Treasury history by a download, so it takes no yield files. To "
                f"continue it with a file instead, name the curves as: bundled {files[-1]}"
            )
        from jaxrates.io.download.store import latest_treasury

        panel = latest_treasury(base_url=self.base_url, **selection)
        return described(panel)

    def read_if_given(self, spelling: Spelling) -> "YieldPanel | None":
        if self.files or self.latest:
            return self.read(spelling)
        refuse_flags("base_url", *_ABOUT_A_FILE, because="no yields are read without --yields or --latest")
        return None

    def fit(
        self, spelling: Spelling, method: Choice | None, date: str | None = None, named: str = "--curve"
    ) -> "Curves":
        """`named` is the flag that gave the `method`."""
        with as_flags({"method": named}):
            ufr = None if self.ufr is None else self.ufr / 100
            return jr.fit_curves(self._quotes(spelling, method, date), method, ufr=ufr, last_liquid=self.last_liquid)

    def with_spreads(self, book: "Portfolio") -> "Portfolio":
        """With --latest, a book that may bear credit spreads gets FRED's indices, unless it has some or needs none."""
        from jaxrates.io.download.store import latest_spreads
        from jaxrates.valuation.nonrate.credit import may_bear_credit

        assumed = book.assumptions
        if not self.latest or assumed.spreads or assumed.rates_only or not may_bear_credit(book.positions):
            return book
        try:
            return book.assuming(spreads=described(latest_spreads(base_url=self.base_url)))
        except DownloadError as problem:
            warn(AssumptionWarning, f"The credit indices could not be fetched, so their moves are assumed. {problem}")
            return book

    def _quotes(self, spelling: Spelling, method: str | None, date: str | None) -> Any:
        if (method or "").lower() != "fama-bliss":
            return self.read(spelling, date)
        for_yields = {"tenors", "latest", "base_url", *_ABOUT_A_FILE} - {"sheet", "units"}
        refuse_flags(*sorted(for_yields), because="it is for yield quotes, and Fama-Bliss uses bond prices")
        options = {name: getattr(self, name) for name in ("sheet", "start", "end", "units")}
        return described(jr.read_bond_prices(*self.files or (), **options, date=date, **asdict(spelling)))


@dataclass(frozen=True)
class PortfolioFile:
    portfolio: Annotated[
        str | None,
        flag(
            "Holdings, bonds or cash flows; or an example: ladder, insurer, barbell, bank.",
            "FILE",
            None,
            "--portfolio",
            "-p",
        ),
    ] = None
    portfolio_sheet: Annotated[str | None, flag("The portfolio's sheet.", "NAME", _UNSAID)] = None
    currency: Annotated[str | None, flag("Keep only the positions in this currency.", "CODE", _HOLDINGS)] = None
    real_yields: Annotated[
        list[str] | None, flag("Real yields, for inflation-linked bonds. Repeatable.", "FILE", _HOLDINGS)
    ] = None
    real_beta: Annotated[
        float | None, flag("How far real yields move when nominal ones move by 1; 1 by default.", "X", _HOLDINGS)
    ] = None
    breakeven: Annotated[
        float | None, flag("Inflation for linkers with no price or real yields; 2 by default.", "PCT", _HOLDINGS)
    ] = None
    fixings: Annotated[
        list[str] | None, flag("Overnight rates, for floaters and swaps. Repeatable.", "FILE", _HOLDINGS)
    ] = None
    swap_curve: Annotated[
        list[str] | None, flag("Swap rates, for swaps and floaters. Repeatable.", "FILE", _HOLDINGS)
    ] = None
    swap_index: Annotated[str | None, flag("Of those rates: sofr, estr, sonia or tona.", "NAME", _HOLDINGS)] = None
    basket: Annotated[str | None, flag("Treasuries, for bond futures to deliver.", "FILE", _HOLDINGS)] = None
    vols: Annotated[str | None, flag("Swaptions' normal volatilities, for options.", "FILE", _HOLDINGS)] = None
    # `hjm simulate` has an argument called model.
    model_: Annotated[str | None, flag("A saved HJM model, for options.", "FILE", _HOLDINGS, "--model")] = None
    normal_vol: Annotated[
        float | None, flag("One volatility for all rates; by default the history's.", "BP", _HOLDINGS)
    ] = None
    mortgage_rate: Annotated[float | None, flag("Of a new 30-year loan.", "PCT", _HOLDINGS)] = None
    psa: Annotated[float | None, flag("Prepay mortgages at this fixed speed, like 150.", "N", _HOLDINGS)] = None
    spreads: Annotated[
        list[str] | None, flag("Credit indices' spreads, such as FRED's. Repeatable.", "FILE", _HOLDINGS)
    ] = None
    rates_only: Annotated[
        bool,
        typer.Option("--rates-only", help="Hold spreads, inflation and volatility still.", rich_help_panel=_HOLDINGS),
    ] = False
    to_maturity: Annotated[
        bool,
        typer.Option(
            "--to-maturity", help="Ignore the calls that the file's durations imply.", rich_help_panel=_HOLDINGS
        ),
    ] = False

    def read(self, spelling: Spelling, date: str | None = None, traded: Collection[str] = ()) -> "Portfolio":
        """`traded` are the kinds that a hedge may add."""
        from jaxrates.instruments.kind import kinds_using

        if self.portfolio == "":
            raise InputError("--portfolio is empty. Name a file, or leave the flag out to use an example.")
        with as_flags({"sheet": "--portfolio-sheet"}):
            book = jr.read_portfolio(
                self.portfolio or "insurer", sheet=self.portfolio_sheet, currency=self.currency, **asdict(spelling)
            )
        tell(book.notes[0] if self.portfolio else f"no --portfolio, so {book!r}", "Read")
        refuse_flags("swap_index", unless=self.swap_curve, because="there is no --swap-curve FILE")
        if self.psa is not None and not 0 <= self.psa < 1666:
            raise InputError(f"--psa must be from 0 to under 1666, at which all is repaid at once; got {self.psa:g}.")
        held = {*book.positions["kind"].unique(), *traded}
        for name, given in _GIVES.items():
            kinds = kinds_using(given)
            refuse_flags(name, unless=held & {*kinds}, because=f"the portfolio holds no {' or '.join(kinds)}")
        swaps = self._swap_curves(spelling, date or book.date) if self.swap_curve else None
        rate = (swaps and swaps.panel.index) or "sofr"
        return book.assuming(
            swap_curves=swaps,
            basket=jr.read_basket(self.basket, **asdict(spelling)) if self.basket else None,
            real_yields=self._real_curves(spelling) if self.real_yields else None,
            fixings=described(jr.read_fixings(self.fixings, prefer=rate, **asdict(spelling))) if self.fixings else None,
            real_beta=self.real_beta,
            breakeven=None if self.breakeven is None else self.breakeven / 100,
            date=date,
            volatility=self._volatility(spelling),
            prepayment=None if self.psa is None else jr.Psa(self.psa),
            mortgage_rate=None if self.mortgage_rate is None else self.mortgage_rate / 100,
            spreads=described(jr.read_spreads(self.spreads, **asdict(spelling))) if self.spreads else None,
            rates_only=self.rates_only or None,
            to_maturity=self.to_maturity or None,
        )

    def read_if_given(self, spelling: Spelling, date: str | None = None) -> "Portfolio | None":
        """For a command that has no use for an example."""
        if self.portfolio is not None:
            return self.read(spelling, date)
        refuse_flags(*asdict(self), because="it describes a portfolio, and there is no --portfolio FILE")
        return None

    def _volatility(self, spelling: Spelling) -> Any:
        given = [name for name in _VOLATILITIES if getattr(self, name) is not None]
        refuse_flags(*given[1:], because="the volatility comes from just one of --vols, --model and --normal-vol")
        if self.vols is not None:
            return read_vols(self.vols, spelling)
        if self.model_ is not None:
            return jr.HjmModel.load(self.model_)
        return None if self.normal_vol is None else self.normal_vol / 1e4

    def _swap_curves(self, spelling: Spelling, date: Any) -> "Curves":
        from jaxrates.io.tables.options import ReadOptions
        from jaxrates.io.yields.read import read_panel

        options = ReadOptions(kind="ois", index=self.swap_index, date=date, **asdict(spelling))
        with as_flags({"index": "--swap-index"}):
            return jr.fit_curves(described(read_panel(self.swap_curve or (), options)))

    def _real_curves(self, spelling: Spelling) -> "Curves":
        """With flat forwards, since real quotes start at five years and a spline would swing before that."""
        try:
            quotes = jr.read_yields(self.real_yields, **asdict(spelling))
        except AmbiguousInputError:
            try:
                quotes = jr.read_yields(self.real_yields, kind="par", **asdict(spelling))
            except AmbiguousInputError as problem:
                raise InputError(f"{problem} For --real-yields, state the units in the file's title.") from None
            warn(
                AssumptionWarning,
                f"{quotes.source} is taken as par yields. If it holds zero yields, say so in its title.",
            )
        if quotes.publisher and not quotes.real:
            raise InputError(f"--real-yields takes real yields, and {quotes.source} holds nominal ones.")
        return jr.fit_curves(described(quotes), "flat-forward")
