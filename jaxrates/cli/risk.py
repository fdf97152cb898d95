from dataclasses import asdict
from typing import Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import note_unused, refuse_flags
from jaxrates.cli.earlier import EarlierFile
from jaxrates.cli.inputs import Choice, CurveMethod, Date, Out, ParseOptions, Seed, YieldFiles, flag
from jaxrates.cli.liabilities import LiabilitiesFile
from jaxrates.cli.policy import FuturesFiles
from jaxrates.cli.portfolio import Benchmark, BenchmarkSheet, PortfolioFile
from jaxrates.cli.terminal import finish, running, source_text
from jaxrates.display.progress import progress
from jaxrates.errors import InputError

Tier1 = Annotated[float | None, flag("A bank's Tier 1 capital, for the outlier tests.", "AMOUNT")]
Basel = Annotated[str | None, flag("A currency, like EUR or EUR-2016; or sizes in bp like 200,300,225.", "SIZES")]
EuFloor = Annotated[bool, typer.Option("--eu-floor", help="Floor shocked rates as the EU does.")]


def risk(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    liabilities_file: LiabilitiesFile,
    futures: FuturesFiles,
    start_file: EarlierFile,
    date: Date = None,
    benchmark: Benchmark = None,
    benchmark_sheet: BenchmarkSheet = None,
    method: Annotated[
        Choice, flag("The VaR to lead with: filtered, historical, gaussian or hjm.", "NAME")
    ] = "filtered",
    level: Annotated[float, flag("Of the VaR, in percent.", "N")] = 99,
    window: Annotated[int | None, flag("Steps behind each VaR; by default 500 days or 120 months.", "N")] = None,
    horizon: Annotated[int, flag("Steps that the VaR covers, such as 10 days.", "N")] = 1,
    monthly: Annotated[bool, typer.Option("--monthly", help="A month's VaR, from month-ends.")] = False,
    backtest: Annotated[bool, typer.Option("--backtest", help="Walk each VaR forward, and test it.")] = False,
    basel: Basel = None,
    eu_floor: EuFloor = False,
    shocks: Annotated[str | None, flag("Your own scenarios: scenario,2Y,10Y,spread,... in bp.", "FILE")] = None,
    replay: Annotated[str | None, flag("Apply the market's move between two past dates.", "FROM:TO")] = None,
    since: Annotated[str | None, flag("Split the gain since this date by its source.", "YYYY-MM-DD")] = None,
    income: Annotated[bool, typer.Option("--income", help="Net interest income and the repricing gap.")] = False,
    tier1: Tier1 = None,
    posterior: Annotated[bool, typer.Option("--posterior", help="Add a Bayesian VaR, with its interval.")] = False,
    surprise_bp: Annotated[float, flag("The size of the FOMC surprises.", "BP")] = 25,
    dynamics: Annotated[Choice | None, flag("Add the VaR of nelson-siegel, afns, affine or shadow.", "NAME")] = None,
    seed: Seed = 0,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """One portfolio across the models: exposures, carry, shocks, past episodes, value at risk and its backtest."""
    from jaxrates.display.text import money, table
    from jaxrates.market.dates import span_text
    from jaxrates.report.risk_page import risk_page
    from jaxrates.risk.attribution import gain_since
    from jaxrates.valuation.by_currency import with_tenors
    from jaxrates.valuation.exposures import resolved_book_of

    if replay is not None and replay.count(":") != 1:
        raise InputError(f"--replay takes two dates, like 2022-01-03:2022-10-24; got {replay!r}.")
    refuse_flags(*asdict(futures), unless=futures.futures, because="there is no --futures PATH")
    refuse_flags("since", unless=start_file.earlier is None, because="--earlier gives the period's start")
    others = {"benchmark": (benchmark, benchmark_sheet, date), **start_file.beside(positions)}
    liabilities = liabilities_file.read(parsing)
    book, other_books = positions.read_beside(parsing, date, others, liabilities)
    book, curves = yields.fit_for(book, parsing, curve, date)
    book = yields.with_spreads(book, other_books.get("benchmark"))
    policy = futures.fit(parsing, date) if futures.futures else None
    change = start_file.change(other_books, book, curves, date)
    with progress("Measuring risk"):
        result = jr.measure_risk(
            book,
            curves,
            date,
            method=method,
            level=level / 100,
            monthly=monthly,
            window=window,
            basel=basel,
            shocks=shocks,
            seed=seed,
            horizon=horizon,
            eu_floor=eu_floor,
            tier1=tier1,
            posterior=posterior,
            dynamics=dynamics,
            policy=policy,
            surprise_bp=surprise_bp,
            benchmark=other_books.get("benchmark"),
            liabilities=liabilities,
        )
        note_unused("surprise_bp", unless=result.surprises is not None, because=result.surprise_basis.rstrip("."))
        path = result.replay(*replay.split(":")) if replay else None
        gain = gain_since(resolved_book_of(result.exposures), since) if since else None
        split = gain.total("shape") if gain else None
        by_currency = change.by("currency") if change else gain.by_currency("shape") if gain else None
        tests = result.backtest if backtest else None
        parts = [*([change.summary()] if change else []), result.summary(models=True)]
    income_notes = result.income_notes if income or tier1 else []
    if income:
        parts.append(table("Net interest income over twelve months, on a constant balance sheet", result.income, money))
        parts.append(table("Repricing gap", result.gap, money))
    if income_notes:
        parts.append("\n".join(income_notes))
    if path is not None:
        parts.append(
            f"Replay of {span_text(path.index)}: {money(path.iloc[-1])} at its end, and {money(path.min())} at its "
            "worst."
        )
    if split is not None and by_currency is not None:
        columns = by_currency.T.join(split) if len(by_currency) > 1 else split.to_frame()
        parts.append(table(f"Gain since {since}", columns, money))
    if tests is not None:
        formats = {"days": ",", "kupiec_p": ".3f", "christoffersen_p": ".3f", "breach_pct": ".2f"}
        parts.append(table("Backtest", tests.drop(columns="level"), formats))
    finish(
        "\n\n".join(parts),
        out,
        lambda: {
            "shocks.csv": result.shocks,
            "currency_shocks.csv": result.currency_shocks,
            "currencies.csv": result.exposures.currencies,
            "currency_key_rates.csv": with_tenors(result.exposures.currency_key_rates),
            "income.csv": result.income if income else None,
            "gap.csv": result.gap if income else None,
            "outliers.csv": result.outliers,
            "var.csv": result.var.join(result.shortfall_975).assign(horizon=horizon),
            "sources.csv": result.sources,
            "episodes.csv": result.episodes,
            "surprise_shocks.csv": result.surprises,
            "views.csv": result.views,
            "carry.csv": result.carry,
            "positions.csv": result.positions.assign(
                **{name: cells.to_numpy() for name, cells in result.exposures.portfolio.identifiers.items()}
            ),
            "sectors.csv": result.by("sector"),
            "issuers.csv": result.by("issuer"),
            "books.csv": result.books,
            "what_if.csv": result.what_if,
            **_active_tables(result.active),
            **_funding_tables(result.funding),
            "replay.csv": path,
            "attribution.csv": change.total if change else gain.total("factors") if gain else None,
            "attribution_by_shape.csv": split,
            "attribution_currencies.csv": by_currency if by_currency is not None and len(by_currency) > 1 else None,
            "attribution_sectors.csv": change and change.by("sector"),
            "attribution_positions.csv": change and change.positions.assign(coupon=100 * change.positions["coupon"]),
            "backtest.csv": tests,
            "backtest_days.csv": result.walk if backtest else None,
            "risk.html": risk_page(
                result,
                replay=path,
                attribution=split,
                since=since,
                backtest=backtest,
                income=income,
                change=change,
                warnings=running.get().warnings,
            ).html,
            "source.txt": source_text(repr(result), *result.assumed, *income_notes, result.surprise_basis),
        },
    )


def _funding_tables(funding: "jr.Funding | None") -> dict[str, Any]:
    return {
        "funding.csv": funding and funding.measures,
        "funding_key_rates.csv": funding and funding.key_rates,
        "funding_scenarios.csv": funding and funding.scenarios,
        "surplus_at_risk.csv": funding and funding.at_risk,
    }


def _active_tables(active: "jr.ActiveRisk | None") -> dict[str, Any]:
    return {
        "active.csv": active and active.measures,
        "active_key_rates.csv": active and active.key_rates,
        "active_sources.csv": active and active.sources,
        "active_sectors.csv": active and active.by("sector"),
        "active_issuers.csv": active and active.by("issuer"),
        "active_episodes.csv": active and active.episodes,
    }
