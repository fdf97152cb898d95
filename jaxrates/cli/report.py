import contextlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import jaxrates as jr
from jaxrates.cli.command import note_unused, refuse_flags
from jaxrates.cli.earlier import EarlierFile
from jaxrates.cli.hedge import HedgeChoice
from jaxrates.cli.inputs import CurveMethod, ParseOptions, YieldFiles, flag
from jaxrates.cli.liabilities import LiabilitiesFile
from jaxrates.cli.policy import FuturesFiles
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.risk import Basel, EuFloor, Tier1
from jaxrates.cli.terminal import finish
from jaxrates.errors import ModelWarning, warn

if TYPE_CHECKING:
    from jaxrates.report.tradable import Hedges


@dataclass(frozen=True)
class TradeChoice(HedgeChoice):
    """The flags of `hedge`, but with futures as the default instrument."""

    instrument: Annotated[
        str, flag("Hedge with zero, par or swap. By default, Treasury futures or else par bonds.", "NAME")
    ] = ""

    @property
    def needs(self) -> set[str]:
        """The page offers Treasury futures beside any other hedge."""
        return super().needs | {"basket"}

    def hedges(
        self,
        book: "jr.Portfolio",
        curves: "jr.Curves",
        parsing: ParseOptions,
        benchmark: "jr.Portfolio | None",
        liabilities: "jr.Portfolio | None",
    ) -> "Hedges":
        from jaxrates.report.tradable import Hedges, beside_futures, tradable

        if liabilities is not None:  # futures are too short for them
            return Hedges(self.fit(book, curves, parsing, benchmark, liabilities))

        def fit(**chosen: Any) -> "jr.Hedge":
            if "cap" in chosen:
                chosen["cap"] = ",".join(f"{name}={most}" for name, most in chosen["cap"].items())
            if self.using and "using" in chosen:
                chosen["max_bonds"] = None  # it is for the bonds that were listed
            return replace(self, **{"instrument": self.instrument or "zero", **chosen}).fit(
                book, curves, parsing, benchmark
            )

        cap = None
        with contextlib.suppress(ValueError):  # one by name is for the instruments that it names
            cap = float(self.cap or "")
        if self.using or self.instrument or (self.method or "").lower() == "macaulay":
            return beside_futures(fit(), fit, curves, cap)
        return tradable(fit, book, curves, cap)


def report(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    liabilities_file: LiabilitiesFile,
    choice: TradeChoice,
    futures: FuturesFiles,
    start_file: EarlierFile,
    tier1: Tier1 = None,
    basel: Basel = None,
    eu_floor: EuFloor = False,
    curve: CurveMethod = None,
    out: Annotated[Path, flag("Folder for report.html.", "DIR", None, "--out", "-o")] = Path(),
) -> None:
    """Write one self-contained HTML page: value, risks, the trade to make, and the models behind them."""
    from jaxrates.report.page import report_page, tables_of
    from jaxrates.risk.income import check_tier1
    from jaxrates.valuation.once import sharing_work

    check_tier1(tier1)
    refuse_flags(*asdict(futures), unless=futures.futures, because="there is no --futures PATH")
    liabilities = liabilities_file.read(parsing)
    book, other_books = choice.read(positions, parsing, start_file.beside(positions), liabilities)
    benchmark = other_books.get("benchmark")
    book, curves = yields.fit_for(book, parsing, curve, choice.date)
    book = yields.with_spreads(book, benchmark)
    path = futures.fit(parsing, choice.date) if futures.futures else None
    change = start_file.change(other_books, book, curves, choice.date)
    with sharing_work():
        hedges = choice.hedges(book, curves, parsing, benchmark, liabilities)
        trades_futures = hedges.futures is not None or hedges.lead.trades["contracts"].notna().any()
        holds_futures = any(other.positions["kind"].eq("future").any() for other in (book, *other_books.values()))
        note_unused("basket", unless=trades_futures or holds_futures, because="no future is held or traded")
        page = report_page(
            curves, hedges, path, choice.posterior, choice.seed, benchmark, change, tier1, basel, eu_floor
        )
    # Much of the page is worked out quietly. The terminal says each warning once, whatever its kind.
    warn(ModelWarning, *page.warnings)
    finish(page.summary(), out, lambda: {"report.html": page.html}, sheets=lambda: tables_of(page))
