"""The flags that name a portfolio and its market data, and what they load."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import flag_value, note_unused, refuse_flags
from jaxrates.cli.foreign import Currencies
from jaxrates.cli.inputs import UNSAID, ParseOptions, described, flag, read_vols
from jaxrates.cli.terminal import tell
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, InputError, quietly, warn
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Portfolio, YieldPanel

_HOLDINGS = "Valuing the portfolio"
_GROWTH = "Equities and other growth assets"
_VOLATILITIES = ("vols", "model_", "normal_vol")
# By flag, the market data or model that it gives, as a `Kind` names it. The valuation itself speaks for --spreads.
_GIVES = {
    **{name: name for name in ("real_yields", "real_beta", "breakeven", "fixings")},
    "swap_curve": "swap_curves",
    **dict.fromkeys(_VOLATILITIES, "volatility"),
    "mortgage_rate": "mortgage_rate",
    "psa": "prepayment",
    "basket": "basket",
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

    def read(
        self, parsing: ParseOptions, date: str | None = None, liabilities: "Portfolio | None" = None
    ) -> "Portfolio":
        return self.read_beside(parsing, date, {}, liabilities)[0]

    def read_beside(
        self,
        parsing: ParseOptions,
        date: str | None,
        others: Mapping[str, OtherFile],
        liabilities: "Portfolio | None" = None,
        hedge_needs: Collection[str] = (),
    ) -> tuple["Portfolio", dict[str, "Portfolio"]]:
        """The book, and those of the `others` that were given, by their flag's name such as `benchmark`.

        They share the flags for reading. The market data go in the book's assumptions alone. Data that neither they,
        the `liabilities` nor the hedge need are read and checked, and then set aside with a note.
        """
        from jaxrates.holdings.assumptions import check_arguments
        from jaxrates.valuation.needs import needs_of_rows

        book, other_books = self._holdings(parsing, date, others)
        refuse_flags("swap_index", unless=self.swap_curve, because="there is no --swap-curve FILE")
        if self.psa is not None and not 0 <= self.psa < 1666:
            raise InputError(f"--psa must be from 0 to under 1666, at which all is repaid at once; got {self.psa:g}.")
        holdings = [book, *other_books.values()]
        further = [other for other in (liabilities, self._hedge_universe(parsing)) if other is not None]
        needs = set(hedge_needs).union(*(needs_of_rows(other.positions) for other in (*holdings, *further)))

        swap_rates = self._swap_rates(parsing, date or book.date) if self.swap_curve else None
        real_yields = self._real_yields(parsing) if self.real_yields else None
        index = (swap_rates and swap_rates.index) or "sofr"
        inputs: dict[str, Any] = {
            "basket": jr.read_basket(self.basket, **asdict(parsing)) if self.basket else None,
            "fixings": described(jr.read_fixings(self.fixings, prefer=index, **asdict(parsing)))
            if self.fixings
            else None,
            "real_beta": self.real_beta,
            "breakeven": _from_percent(self.breakeven),
            "volatility": self._volatility(parsing),
            "prepayment": None if self.psa is None else jr.Psa(self.psa),
            "mortgage_rate": _from_percent(self.mortgage_rate),
        }
        growth: dict[str, Any] = {
            "growth_return": _from_percent(self.growth_return),
            "growth_volatility": _from_percent(self.growth_volatility),
            "growth_correlation": self.growth_correlation,
            "growth_spread_correlation": self.growth_spread_correlation,
        }
        check_arguments(**inputs, **growth)
        note_unused(
            *(name for name, need in _GIVES.items() if need not in needs), because="no position needs such data"
        )
        inputs = {name: value for name, value in inputs.items() if name in needs} | (
            growth if "growth" in needs else {}
        )
        if swap_rates is not None and "swap_curves" in needs:
            with as_flags({"index": "--swap-index"}):
                inputs["swap_curves"] = jr.fit_curves(swap_rates)
        if real_yields is not None and "real_yields" in needs:
            # Real quotes start at five years, and a spline would swing before that.
            inputs["real_yields"] = jr.fit_curves(real_yields, "flat-forward")
        book = book.assuming(
            **inputs,
            date=date,
            spreads=described(jr.read_spreads(self.spreads, **asdict(parsing))) if self.spreads else None,
            rates_only=self.rates_only or None,
            to_maturity=self.to_maturity or None,
            **self.currency_data(holdings, further, hedge_needs, parsing, date or book.date),
        )
        return book, other_books

    def _hedge_universe(self, parsing: ParseOptions) -> "Portfolio | None":
        """The file that --using names, if there is market data that it might need."""
        using = flag_value("using") or ""
        if not (Path(using).is_file() and any(flag_value(name) is not None for name in (*_GIVES, "foreign", "fx"))):
            return None
        if (
            Path(using).resolve() == Path(flag_value("benchmark") or "").resolve()
        ):  # already read, with flags of its own
            return None
        with quietly():  # the hedge reads it too, and gives its warnings
            return jr.read_portfolio(using, **asdict(parsing))

    def read_if_given(self, parsing: ParseOptions, date: str | None = None) -> "Portfolio | None":
        """For a command that has no use for an example."""
        if self.portfolio:
            return self.read(parsing, date)
        refuse_flags(*asdict(self), because="it describes a portfolio, and there is no --portfolio FILE")
        return None

    def _holdings(
        self, parsing: ParseOptions, date: str | None, others: Mapping[str, OtherFile]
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
            read = read_portfolios([*files, *given.values()], asdict(parsing), self.currency, self.mapping, self.ignore)
        books = read[: len(files)]
        other_books = dict(zip(given, read[len(files) :], strict=True))
        notes = (
            [note for book in books for note in book.notes] if self.portfolio else [f"no --portfolio, so {read[0]!r}"]
        )
        for note in (*notes, *(note for other in other_books.values() for note in other.notes)):
            tell(note, "Read")
        is_one_workbook = len(set(paths)) == 1 < len(set(sheets)) == len(paths)
        return jr.combine_portfolios(*books, names=sheets if is_one_workbook else None), other_books

    def _volatility(self, parsing: ParseOptions) -> Any:
        given = [name for name in _VOLATILITIES if getattr(self, name) is not None]
        refuse_flags(*given[1:], because="the volatility comes from just one of --vols, --model and --normal-vol")
        if self.vols is not None:
            return read_vols(self.vols, parsing)
        if self.model_ is not None:
            return jr.HjmModel.load(self.model_)
        return None if self.normal_vol is None else self.normal_vol / 1e4

    def _swap_rates(self, parsing: ParseOptions, date: Any) -> "YieldPanel":
        from jaxrates.io.tables.options import ReadOptions
        from jaxrates.io.yields.read import read_panel

        options = ReadOptions(kind="ois", index=self.swap_index, date=date, **asdict(parsing))
        with as_flags({"index": "--swap-index"}):
            return described(read_panel(self.swap_curve or (), options))

    def _real_yields(self, parsing: ParseOptions) -> "YieldPanel":
        try:
            quotes = jr.read_yields(self.real_yields, **asdict(parsing))
        except AmbiguousInputError:
            try:
                quotes = jr.read_yields(self.real_yields, kind="par", **asdict(parsing))
            except AmbiguousInputError as problem:
                raise InputError(f"{problem} For --real-yields, state the units in the file's title.") from None
            warn(
                AssumptionWarning,
                f"{quotes.source} is taken as par yields. If it holds zero yields, say so in its title.",
            )
        if quotes.publisher and not quotes.real:
            raise InputError(f"--real-yields takes real yields, and {quotes.source} holds nominal ones.")
        return described(quotes)


def _from_percent(percent: float | None) -> float | None:
    return None if percent is None else percent / 100
