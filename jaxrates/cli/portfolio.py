"""The flags that name a portfolio and its market data, and what they load."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.foreign import Currencies
from jaxrates.cli.inputs import UNSAID, Spelling, described, flag, read_vols
from jaxrates.cli.terminal import tell
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, InputError, warn
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio

_HOLDINGS = "Valuing the portfolio"
_GROWTH = "Equities and other growth assets"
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
    **{f"growth_{name}": "growth" for name in ("return", "volatility", "correlation", "spread_correlation")},
}
Map = Annotated[
    list[str] | None,
    flag("A column's meaning, or the columns.csv that inspect wrote. Repeatable.", "HEADER=MEANING", UNSAID, "--map"),
]
Ignore = Annotated[list[str] | None, flag("A column of the portfolio not to read. Repeatable.", "HEADER", UNSAID)]
Currency = Annotated[str | None, flag("Keep only the positions in this currency.", "CODE", _HOLDINGS)]
Benchmark = Annotated[str | None, flag("An index's or a fund's holdings, scaled to the book's value.", "FILE")]
BenchmarkSheet = Annotated[str | None, flag("The benchmark's sheet.", "NAME", UNSAID)]
# A further file of holdings: its path, its sheet and its date.
OtherFile = tuple[str | None, str | None, str | None]


@dataclass(frozen=True)
class PortfolioFile(Currencies):
    portfolio: Annotated[
        list[str] | None,
        flag(
            "Holdings, bonds or cash flows; or an example: ladder, insurer, barbell, bank. Repeat it to add books.",
            "FILE",
            None,
            "--portfolio",
            "-p",
        ),
    ] = None
    portfolio_sheet: Annotated[
        list[str] | None, flag("The portfolio's sheet. Repeatable, in the portfolios' order.", "NAME", UNSAID)
    ] = None
    mapping: Map = None
    ignore: Ignore = None
    currency: Currency = None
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
    swap_index: Annotated[str | None, flag("Of those rates, like sofr, estr or sonia.", "NAME", _HOLDINGS)] = None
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
        typer.Option("--rates-only", help="Hold everything but rates still.", rich_help_panel=_HOLDINGS),
    ] = False
    to_maturity: Annotated[
        bool,
        typer.Option(
            "--to-maturity", help="Ignore the calls that the file's durations imply.", rich_help_panel=_HOLDINGS
        ),
    ] = False
    growth_return: Annotated[float | None, flag("Expected a year over cash; 3.5 by default.", "PCT", _GROWTH)] = None
    growth_volatility: Annotated[float | None, flag("A year; 17 by default.", "PCT", _GROWTH)] = None
    growth_correlation: Annotated[float | None, flag("With the 10-year yield; 0 by default.", "X", _GROWTH)] = None
    growth_spread_correlation: Annotated[float | None, flag("With credit spreads; -0.6 by default.", "X", _GROWTH)] = (
        None
    )

    def read(self, spelling: Spelling, date: str | None = None, traded: Collection[str] = ()) -> "Portfolio":
        """`traded` are the kinds that a hedge or the liabilities may add."""
        return self.read_beside(spelling, date, traded, {})[0]

    def read_beside(
        self, spelling: Spelling, date: str | None, traded: Collection[str], others: Mapping[str, OtherFile]
    ) -> tuple["Portfolio", dict[str, "Portfolio"]]:
        """The book, and those of the `others` that were given, by their flag's name such as `benchmark`.

        They share the flags for reading. The market data are in the book's assumptions alone.
        """
        from jaxrates.instruments.kind import kinds_using

        book, beside = self._holdings(spelling, date, others)
        refuse_flags("swap_index", unless=self.swap_curve, because="there is no --swap-curve FILE")
        if self.psa is not None and not 0 <= self.psa < 1666:
            raise InputError(f"--psa must be from 0 to under 1666, at which all is repaid at once; got {self.psa:g}.")
        held = {kind for one in (book, *beside.values()) for kind in one.positions["kind"].unique()} | {*traded}
        for name, given in _GIVES.items():
            kinds = kinds_using(given)
            refuse_flags(name, unless=held & {*kinds}, because=f"the portfolio holds no {' or '.join(kinds)}")
        swaps = self._swap_curves(spelling, date or book.date) if self.swap_curve else None
        rate = (swaps and swaps.panel.index) or "sofr"
        book = book.assuming(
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
            growth_return=None if self.growth_return is None else self.growth_return / 100,
            growth_volatility=None if self.growth_volatility is None else self.growth_volatility / 100,
            growth_correlation=self.growth_correlation,
            growth_spread_correlation=self.growth_spread_correlation,
            **self.currency_data([book, *beside.values()], traded, spelling, date or book.date),
        )
        return book, beside

    def read_if_given(self, spelling: Spelling, date: str | None = None) -> "Portfolio | None":
        """For a command that has no use for an example."""
        if self.portfolio:
            return self.read(spelling, date)
        refuse_flags(*asdict(self), because="it describes a portfolio, and there is no --portfolio FILE")
        return None

    def _holdings(
        self, spelling: Spelling, date: str | None, others: Mapping[str, OtherFile]
    ) -> tuple["Portfolio", dict[str, "Portfolio"]]:
        from jaxrates.holdings.read import HoldingsFile, read_portfolios

        paths = self.portfolio or ["insurer"]
        sheets = self.portfolio_sheet or []
        if "" in paths:
            raise InputError("--portfolio is empty. Name a file, or leave the flag out to use an example.")
        if len(sheets) > len(paths):
            raise InputError(
                "--portfolio-sheet is given more often than --portfolio. Name the file once for each sheet."
            )
        for name, (path, _, _) in others.items():
            refuse_flags(f"{name}_sheet", f"{name}_date", unless=path, because=f"there is no --{name} FILE")
            if path == "":
                raise InputError(f"--{name} is empty. Name a file, or leave the flag out.")
        given = {name: HoldingsFile(*file, by_weight=name == "benchmark") for name, file in others.items() if file[0]}
        files = [HoldingsFile(path, sheet, date) for path, sheet in zip_longest(paths, sheets)]
        with as_flags({"sheet": " or ".join(f"--{name}-sheet" for name in ("portfolio", *given))}):
            read = read_portfolios(
                [*files, *given.values()], asdict(spelling), self.currency, self.mapping, self.ignore
            )
        books = read[: len(files)]
        beside = dict(zip(given, read[len(files) :], strict=True))
        notes = (
            [note for book in books for note in book.notes] if self.portfolio else [f"no --portfolio, so {read[0]!r}"]
        )
        for note in (*notes, *(note for other in beside.values() for note in other.notes)):
            tell(note, "Read")
        is_one_workbook = len(set(paths)) == 1 < len(set(sheets)) == len(paths)
        return jr.combine_portfolios(*books, names=sheets if is_one_workbook else None), beside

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
