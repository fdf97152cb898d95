"""The flags that name a portfolio and its market data, and what they load."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import UNSAID, Spelling, described, flag, read_vols
from jaxrates.cli.terminal import tell
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, InputError, warn
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio

_HOLDINGS = "Valuing the portfolio"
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
Map = Annotated[
    list[str] | None,
    flag("A column's meaning, or the columns.csv that inspect wrote. Repeatable.", "HEADER=MEANING", UNSAID, "--map"),
]
Ignore = Annotated[list[str] | None, flag("A column of the portfolio not to read. Repeatable.", "HEADER", UNSAID)]
Currency = Annotated[str | None, flag("Keep only the positions in this currency.", "CODE", _HOLDINGS)]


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
    portfolio_sheet: Annotated[str | None, flag("The portfolio's sheet.", "NAME", UNSAID)] = None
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
                self.portfolio or "insurer",
                sheet=self.portfolio_sheet,
                currency=self.currency,
                mapping=self.mapping,
                ignore=self.ignore,
                date=date,
                **asdict(spelling),
            )
        for note in book.notes if self.portfolio else [f"no --portfolio, so {book!r}"]:
            tell(note, "Read")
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
