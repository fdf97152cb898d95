"""The flags that name yield files, and what they load."""

from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import flag_value, refuse_flags
from jaxrates.cli.terminal import tell
from jaxrates.errors import AssumptionWarning, DownloadError, InputError, warn
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio, YieldPanel

    # A name as it was typed. The library checks it against its own choices, in any letter case.
    Choice = Any
else:
    Choice = str


def flag(about: str, metavar: str, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=about, metavar=metavar, rich_help_panel=panel, show_default=panel is None)


_QUOTES = "Which quotes"
UNSAID = "For a file that does not say"
# With --foreign there are several curves, and these are for whichever files leave them open.
SHARED = ("kind", "units", "compounding")
_ABOUT_A_FILE = (*SHARED, "sheet", "tenor_unit", "columns", "real", "index")
_LONG_END = "Solvency II's long end"
CURVE_METHODS = (
    "smooth (the default), svensson, nelson-siegel, flat-forward, smith-wilson, smoothing-point, or fama-bliss for "
    "bond prices."
)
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
        "--latest", help="Download recent Treasury yields, and the spreads, foreign curves and exchange rates needed."
    ),
]
Start = Annotated[str | None, flag("First date.", "YYYY-MM-DD", _QUOTES)]
End = Annotated[str | None, flag("Last date.", "YYYY-MM-DD", _QUOTES)]


def described(market: Any) -> Any:
    """Print what was read, and return it."""
    for line in (*market.notes, repr(market)):
        tell(line, "Read")
    return market


def shared_flags() -> dict[str, str]:
    """Those of `SHARED` that were given beside --foreign."""
    return {name: flag_value(name) for name in SHARED if flag_value(name) and flag_value("foreign")}


def _about_curves() -> list[str]:
    """The flags that are about CURVES alone."""
    return [name for name in _ABOUT_A_FILE if name not in shared_flags()]


@dataclass(frozen=True)
class ParseOptions:
    """Settles what any of the command's files leaves open."""

    date_order: Annotated[Choice | None, flag("For dates like 01/02/2024: dmy, mdy or ymd.", "ORDER", UNSAID)] = None
    decimal: Annotated[Choice | None, flag("For numbers like 1,234: point or comma.", "MARK", UNSAID)] = None
    encoding: Annotated[str | None, flag("Such as cp1251, if the guess is wrong.", "NAME", UNSAID)] = None


def read_vols(
    file: str, parsing: ParseOptions, units: Choice | None = None, sheet: str | None = None
) -> "jr.SwaptionVols":
    with as_flags({"units": "--vols-units", "sheet": "--vols-sheet"}):
        return described(jr.read_swaption_vols(file, units=units, sheet=sheet, **asdict(parsing)))


@dataclass(frozen=True, kw_only=True)
class LongEnd:
    """EIOPA's workbook gives what is left out."""

    ufr: Annotated[
        float | None, flag("The ultimate forward rate. Alone, it chooses Smith-Wilson.", "PCT", _LONG_END)
    ] = None
    last_liquid: Annotated[float | None, flag("Smith-Wilson: the longest quote to use.", "YEARS", _LONG_END)] = None
    convergence_point: Annotated[
        float | None, flag("Smith-Wilson: the year by which to be within 1 bp of --ufr.", "YEARS", _LONG_END)
    ] = None
    smoothing_point: Annotated[
        float | None, flag("The 2027 method: its first smoothing point.", "YEARS", _LONG_END)
    ] = None
    llfr_weights: Annotated[
        str | None, flag("The 2027 method: the last liquid forward's weights, in percent.", "20=60,30=40", _LONG_END)
    ] = None
    alpha: Annotated[float | None, flag("The 2027 method: its speed, like 0.11.", "X", _LONG_END)] = None

    def long_end(self) -> dict[str, Any]:
        """As `fit_curves` takes them."""
        given = {field.name: getattr(self, field.name) for field in fields(LongEnd)}
        return given | {"ufr": None if self.ufr is None else self.ufr / 100, "llfr_weights": self._weights()}

    def _weights(self) -> dict[str, float] | None:
        if self.llfr_weights is None:
            return None
        pairs = [part.partition("=") for part in self.llfr_weights.split(",")]
        try:
            weights = {maturity: float(weight.strip(" %")) / 100 for maturity, _, weight in pairs}
        except ValueError:
            weights = {}
        if len(weights) < len(pairs):
            raise InputError(f"--llfr-weights takes each maturity once, like 20Y=60,30Y=40; got {self.llfr_weights!r}.")
        return weights


@dataclass(frozen=True)
class YieldFiles(LongEnd):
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
        Choice | None, flag("par, zero, discount for bill rates, or ois for swap rates.", "NAME", UNSAID)
    ] = None
    units: Annotated[Choice | None, flag("percent, decimal or bp.", "NAME", UNSAID)] = None
    sheet: Annotated[str | None, flag("The sheet of a workbook.", "NAME", UNSAID)] = None
    compounding: Annotated[
        str | None,
        flag("continuous, annual, semiannual, quarterly or simple; for par yields, the coupons.", "NAME", UNSAID),
    ] = None
    tenor_unit: Annotated[str | None, flag("For bare maturities: years, months or days.", "UNIT", UNSAID)] = None
    columns: Annotated[str | None, flag("Keep the columns whose heading holds this.", "TEXT", UNSAID)] = None
    index: Annotated[str | None, flag("Of swap rates, like sofr, estr or sonia.", "NAME", UNSAID)] = None
    real: Annotated[
        bool | None, typer.Option("--real/--nominal", help="Which these yields are.", rich_help_panel=UNSAID)
    ] = None
    latest: Latest = False
    base_url: BaseUrl = None

    def read(self, parsing: ParseOptions, date: str | None = None) -> "YieldPanel":
        """`date` is for a file that has none."""
        from jaxrates.io.tables.options import ReadOptions
        from jaxrates.io.yields.read import read_panel

        files = self.files
        selection = {"start": self.start, "end": self.end, "tenors": self.tenors}
        refuse_flags("base_url", unless=self.latest, because="it says where --latest downloads from")
        if not self.latest:
            file_options = {name: getattr(self, name) for name in _about_curves()}
            options = ReadOptions(**file_options, **asdict(parsing), date=date, if_open=shared_flags())
            return described(read_panel(files or (), options, **selection))
        refuse_flags(*_about_curves(), because="--latest reads the Treasury's own files")
        if files:
            raise InputError(
                "--latest continues the bundled Treasury history by a download, so it takes no yield files. To "
                f"continue it with a file instead, name the curves as: bundled {files[-1]}"
            )
        from jaxrates.io.download.store import latest_treasury

        panel = latest_treasury(base_url=self.base_url, **selection)
        return described(panel)

    def read_if_given(self, parsing: ParseOptions) -> "YieldPanel | None":
        if self.files or self.latest:
            return self.read(parsing)
        refuse_flags("base_url", *_about_curves(), because="no yields are read without --yields or --latest")
        return None

    def fit(
        self, parsing: ParseOptions, method: Choice | None, date: str | None = None, named: str = "--curve"
    ) -> "Curves":
        """`named` is the flag that gave the `method`."""
        with as_flags({"method": named}):
            return jr.fit_curves(self._quotes(parsing, method, date), method, **self.long_end())

    def fit_for(
        self, book: "Portfolio", parsing: ParseOptions, method: Choice | None, date: str | None
    ) -> tuple["Portfolio", "Curves"]:
        """With no CURVES, the fund's own currency leads if --foreign gives it. The bundled ones are the dollar's."""
        from jaxrates.holdings.books import own_currency
        from jaxrates.valuation.market_data import as_market_data

        curves = self.fit(parsing, method, date)
        assumed = book.assumptions
        foreign = dict(assumed.foreign or {})
        dollar_data = [assumed.swap_curves, assumed.real_yields, assumed.fixings, assumed.basket]
        has_dollar_data = any(data is not None for data in dollar_data) or isinstance(
            assumed.volatility, jr.SwaptionVols
        )
        if self.files or has_dollar_data or (code := own_currency(book)) not in foreign.keys() - {"USD"}:
            return book, curves
        home = as_market_data(foreign.pop(str(code)))
        assumed = assumed._replace(foreign={"USD": curves} | foreign, swap_curves=home.swaps, real_yields=home.real)
        return replace(book, assumptions=assumed), home.curves

    def with_spreads(self, book: "Portfolio", benchmark: "Portfolio | None" = None) -> "Portfolio":
        """With --latest, the book gets FRED's credit indices, unless it has some, or it and its benchmark need none."""
        assumed = book.assumptions
        if not self.latest or assumed.spreads or assumed.rates_only:
            return book
        from jaxrates.io.download.store import latest_spreads
        from jaxrates.valuation.nonrate.credit import may_bear_credit

        if not any(may_bear_credit(holdings.positions) for holdings in (book, benchmark) if holdings is not None):
            return book
        try:
            return book.assuming(spreads=described(latest_spreads(base_url=self.base_url)))
        except DownloadError as problem:
            warn(AssumptionWarning, f"The credit indices could not be fetched, so their moves are assumed. {problem}")
            return book

    def _quotes(self, parsing: ParseOptions, method: str | None, date: str | None) -> Any:
        if (method or "").lower() != "fama-bliss":
            return self.read(parsing, date)
        for_yields = {"tenors", "latest", "base_url", *_about_curves()} - {"sheet", "units"}
        refuse_flags(*sorted(for_yields), because="it is for yield quotes, and Fama-Bliss uses bond prices")
        options = {name: getattr(self, name) for name in ("sheet", "start", "end", "units")}
        return described(jr.read_bond_prices(*self.files or (), **options, date=date, **asdict(parsing)))
