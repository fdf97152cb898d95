import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.foreign import SWAPS_ABROAD
from jaxrates.cli.inputs import (
    Choice,
    CurveMethod,
    Date,
    Matrix,
    Out,
    ParseOptions,
    Seed,
    YieldFiles,
    described,
    flag,
)
from jaxrates.cli.liabilities import LiabilitiesFile
from jaxrates.cli.portfolio import Benchmark, BenchmarkSheet, OtherFile, PortfolioFile
from jaxrates.cli.terminal import finish, source_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio

_LIMITS = "Costs and limits"
_TARGETS = "Targets"


@dataclass(frozen=True)
class HedgeChoice:
    date: Date = None
    using: Annotated[
        str | None,
        flag("Tenors, futures like ZT,ZF,ZN,ZB,UB, or a file of bonds to trade or choose from.", "1Y,5Y,10Y,20Y"),
    ] = None
    method: Annotated[
        Choice | None, flag("min-variance (the default), total-risk, factor, key-rate or macaulay.", "NAME")
    ] = None
    instrument: Annotated[
        str, flag("What the tenors are: zero, par or swap. By default zero, or with liabilities swap.", "NAME")
    ] = ""
    window: Annotated[int, flag("Months of history behind each hedge.", "N")] = 60
    matrix: Matrix = "correlation"
    target_duration: Annotated[float | None, flag("The effective duration to end at.", "YEARS", _TARGETS)] = None
    hedge_ratio: Annotated[
        float | None, flag("How much of the DV01 to remove, or of the liabilities' to match, like 70.", "PCT", _TARGETS)
    ] = None
    currency_hedge: Annotated[
        float | None, flag("How much of each net currency exposure to sell forward, like 100.", "PCT", _TARGETS)
    ] = None
    benchmark: Benchmark = None
    benchmark_sheet: BenchmarkSheet = None
    max_bonds: Annotated[
        int | None, flag("The most to choose from the bonds in --using; 50 by default.", "N", _TARGETS)
    ] = None
    cost: Annotated[
        str | None, flag("Of trading, in bp of value or notional; or like ZT=0.2,ZN=0.7.", "BP", _LIMITS)
    ] = None
    cap: Annotated[str | None, flag("The most of each, in contracts or face; or like UB=50.", "N", _LIMITS)] = None
    gross_penalty: Annotated[
        float | None, flag("A cost that is not paid, to lean toward trading less.", "BP", _LIMITS)
    ] = None
    long_only: Annotated[bool, typer.Option("--long-only", help="Sell nothing.", rich_help_panel=_LIMITS)] = False
    futures_prices: Annotated[
        list[str] | None, flag("Settlement prices, to backtest a futures hedge on. Repeatable.", "FILE")
    ] = None
    posterior: Annotated[bool, typer.Option("--posterior", help="Say how sure the answers are, by 90% intervals.")] = (
        False
    )
    seed: Seed = 0

    @property
    def needs(self) -> set[str]:
        """The market data that its swaps or futures use."""
        from jaxrates.valuation.needs import needs_of_contracts, needs_of_kinds

        if self.instrument.lower() == "swap":
            return needs_of_kinds(["swap"])
        # Two letters, since 3Y is a tenor here, although a contract has that name too.
        return needs_of_contracts(
            [word for word in re.split("[,;]", self.using or "") if re.search("[A-Za-z]{2}", word)]
        )

    def read(
        self,
        positions: PortfolioFile,
        parsing: ParseOptions,
        others: dict[str, OtherFile],
        liabilities: "Portfolio | None",
    ) -> tuple["Portfolio", dict[str, "Portfolio"]]:
        """The book; and by name, any `benchmark` and the `others`."""
        others = {"benchmark": (self.benchmark, self.benchmark_sheet, self.date), **others}
        needs = self.needs | {SWAPS_ABROAD}
        if liabilities is not None and not self.instrument:  # they are hedged with swaps by default
            needs |= replace(self, instrument="swap").needs
        return positions.read_beside(parsing, self.date, others, liabilities, needs)

    def fit(
        self,
        book: "Portfolio",
        curves: "Curves",
        parsing: ParseOptions,
        benchmark: "Portfolio | None" = None,
        liabilities: "Portfolio | None" = None,
    ) -> "jr.Hedge":
        """With the `benchmark` from `read`."""
        refuse_flags("seed", unless=self.posterior, because="nothing is drawn without --posterior")
        if self.benchmark and benchmark is None:
            raise InputError("--benchmark does not apply to this command's hedge. Leave it out.")
        options = asdict(self)
        options["benchmark"] = benchmark
        del options["benchmark_sheet"]
        if not self.instrument:
            del options["instrument"]
        options["hedge_ratio"] = _share("hedge-ratio", self.hedge_ratio)
        options["currency_hedge"] = _share("currency-hedge", self.currency_hedge)
        options["cost_bp"], options["cap"] = (_by_name(name, options.pop(name)) for name in ("cost", "cap"))
        options["gross_penalty_bp"] = options.pop("gross_penalty")
        if self.futures_prices:
            options["futures_prices"] = described(jr.read_futures(self.futures_prices, **asdict(parsing)))
        if self.using and (Path(self.using).is_file() or Path(self.using).suffix.lower() in (".csv", ".xlsx")):
            refuse_flags("instrument", because="--using lists the bonds themselves")
            is_benchmark = benchmark is not None and Path(self.using).resolve() == Path(self.benchmark or "").resolve()
            options["using"] = benchmark if is_benchmark else jr.read_portfolio(self.using, **asdict(parsing))
        return jr.fit_hedge(book, curves, liabilities=liabilities, **options)


def _share(option: str, percent: float | None) -> float | None:
    if percent is not None and 0 < percent <= 1:
        raise InputError(
            f"--{option} is in percent, so {percent:g} would hedge next to nothing. For {percent:.0%}, write "
            f"{100 * percent:g}."
        )
    return None if percent is None else percent / 100


def _by_name(option: str, written: str | None) -> float | dict[str, float] | None:
    try:
        if written is None or "=" not in written:
            return None if written is None else float(written)
        return {name: float(value) for name, value in (part.split("=") for part in written.split(","))}
    except ValueError:
        raise InputError(f"--{option} takes a number, or one by name like ZT=2,ZN=5; got {written!r}.") from None


def hedge(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    liabilities_file: LiabilitiesFile,
    choice: HedgeChoice,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Insist on the backtest, and write its every month too.")
    ] = False,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Measure a portfolio's rate risk, and hedge it or trade it to a target, with a backtest if history allows."""
    from jaxrates.hedge.orders import cash_table, order_table

    liabilities = liabilities_file.read(parsing)
    book, other_books = choice.read(positions, parsing, {}, liabilities)
    benchmark = other_books.get("benchmark")
    book, curves = yields.fit_for(book, parsing, curve, choice.date)
    result = choice.fit(yields.with_spreads(book, benchmark), curves, parsing, benchmark, liabilities)
    if backtest and result.backtest is None:
        raise InputError(result.backtest_note)
    finish(
        result.summary(),
        out,
        lambda: {
            "exposures.csv": result.exposures.measures,
            "hedge.csv": order_table(result),
            "hedge_cash.csv": cash_table(result),
            "hedge_currencies.csv": result.currencies,
            "target.csv": result.before_after,
            "alternatives.csv": result.alternatives.assign(coupon=100 * result.alternatives["coupon"]),
            "risk_left.csv": result.comparison.filter(like="risk") if result.risk.notna().any() else None,
            "marginal.csv": result.marginal,
            "backtest.csv": result.backtest,
            "backtest_errors_bp.csv": result.errors if backtest else None,
            "source.txt": source_text(repr(result.exposures)),
        },
    )
