from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import (
    BaseUrl,
    Choice,
    CurveMethod,
    Date,
    Latest,
    LongEnd,
    Out,
    ParseOptions,
    Seed,
    YieldFiles,
    flag,
    read_vols,
)
from jaxrates.cli.liabilities import LiabilitiesFile
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish, source_text
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, one_of

_PRICED_DRAWS = 100
Model = Annotated[
    Path,
    typer.Argument(help="What `hjm fit`, `hjm calibrate` or `bayes hjm` saved, or its folder.", show_default=False),
]
Paths = Annotated[int, flag("How many paths, in antithetic pairs.", "N")]


@dataclass(frozen=True)
class StartingCurve(LongEnd):
    files: Annotated[
        list[str] | None,
        flag("Yield files to take the starting curve from, instead of the fit's last.", "FILE", None, "--from"),
    ] = None
    kind: Annotated[Choice | None, flag("For --from files that do not say: par, zero or ois.", "NAME")] = None
    latest: Latest = False
    base_url: BaseUrl = None


def fit(
    yields: YieldFiles,
    parsing: ParseOptions,
    factors: Annotated[
        int | None, flag("How many factors; by default all that the curves support, up to eight.", "N")
    ] = None,
    volatility: Annotated[Choice, flag("smooth; or the paper's cubic or constant.", "NAME")] = "smooth",
    long_run_rate: Annotated[
        float | None, flag("The 10-year yield that real-world paths revert to; by default the sample's mean.", "PCT")
    ] = None,
    order: Annotated[str | None, flag("The maturities of the factors' forwards, in order.", "6M,9Y,2Y")] = None,
    holdout: Annotated[
        str | None, flag("Also fit up to this date, and test each volatility after it.", "YYYY-MM-DD")
    ] = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Audit a history, and fit a multi-factor HJM model to it."""
    from jaxrates.display.text import table

    curves = yields.fit(parsing, curve)
    with progress("Fitting the models"):
        long_run = None if long_run_rate is None else long_run_rate / 100
        model = partial(jr.fit_hjm, factors=factors, volatility=volatility, order=order, long_run_rate=long_run)
        fitted = model(curves)
        audit = jr.audit_curves(curves)
        test = model(curves.between(end=holdout)).validate(curves) if holdout else None
        parts = [audit.summary(), fitted.summary(), *([] if test is None else [table(f"After {holdout}", test, ".3f")])]
        finish(
            "\n\n".join(parts),
            out,
            lambda: {**_fit_tables(fitted, audit), "holdout.csv": test, "source.txt": source_text(repr(fitted))},
        )


def _fit_tables(fitted: "jr.HjmFit", audit: "jr.CurveAudit") -> dict[str, Any]:
    normality = audit.normality.set_axis([" ".join(name).replace(" ", "_") for name in audit.normality], axis=1)
    return {
        "model.json": fitted.model.to_json(),
        "components.csv": audit.components,
        "fit.csv": (fitted.suite * [1, 100]).rename(columns={"rmse": "rmse_pct"}),
        "factors.csv": fitted.factors,
        "coefficients.csv": fitted.coefficients,
        "verdicts.csv": audit.verdicts,
        "regimes.csv": audit.regimes,
        "smoothness.csv": audit.smoothness,
        "normality.csv": normality,
        "shifts.csv": audit.shifts,
        "humps.csv": audit.humps,
        "volatility_by_sign.csv": audit.volatility_by_sign * [1, 1, 100, 100],
        "volatility_by_level.csv": 100 * audit.volatility_by_level,
        "hjm.html": jr.build_page(
            fitted.plot(),
            fitted.plot("rmse"),
            fitted.plot("forms"),
            fitted.model.plot(),
            audit.plot(),
            title="The fitted HJM model",
        ).html,
    }


def calibrate(
    yields: YieldFiles,
    parsing: ParseOptions,
    vols: Annotated[str, flag("At-the-money normal volatilities: a matrix, or a table over dates.", "FILE")],
    date: Annotated[str | None, flag("The only date to fit. It also dates a file that has none.", "YYYY-MM-DD")] = None,
    factors: Annotated[int, flag("How many factors, 1 to 5.", "N")] = 3,
    vols_units: Annotated[
        Choice | None, flag("bp, bp/day, percent or decimal, if the file is unclear.", "NAME")
    ] = None,
    vols_sheet: Annotated[str | None, flag("Their sheet, in a workbook.", "NAME")] = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Calibrate an HJM model to swaptions, on one date or on all."""
    quotes = read_vols(vols, parsing, vols_units, vols_sheet)
    only_date = quotes.table.index[0] if len(quotes.table) == 1 and not quotes.table.index.hasnans else None
    curves = yields.fit(parsing, curve, date or only_date)
    with progress("Calibrating"):
        calibration = jr.calibrate_hjm(curves, quotes, factors, date=date)
        finish(
            calibration.summary(),
            out,
            lambda: {
                "model.json": calibration.model.to_json(),
                "vols.csv": calibration.vols,
                "fit.csv": calibration.fit,
                "calibration.html": jr.build_page(
                    calibration.plot(),
                    calibration.model.plot(),
                    title="HJM calibrated to swaptions",
                    warnings=calibration.warnings,
                ).html,
                "source.txt": source_text(repr(calibration)),
            },
        )


def _load(
    model: Path,
    start: StartingCurve,
    date: str | None,
    parsing: ParseOptions,
    portfolio: "jr.Portfolio | None" = None,
    liabilities: "jr.Portfolio | None" = None,
) -> "list[jr.HjmModel]":
    """One model, or a posterior's draws.

    A new curve is that of the holdings' date, unless one is asked for. With liabilities it runs to the last payment.
    """
    from jaxrates.hjm.holdings import years_to_last_payment
    from jaxrates.io.saved import format_of
    from jaxrates.valuation.market_data import valuation_curve
    from jaxrates.valuation.surplus import less_liabilities

    if model.is_dir():
        model /= (
            "posterior.json"
            if (model / "posterior.json").exists() and not (model / "model.json").exists()
            else "model.json"
        )
    is_posterior = format_of(model) == "jaxrates.posterior"
    loaded = jr.bayes.hjm_models(jr.bayes.Posterior.load(model)) if is_posterior else [jr.HjmModel.load(model)]
    yields = YieldFiles(**asdict(start))
    if yields == YieldFiles() and date is None:
        return loaded
    if not (yields.files or yields.latest) and loaded[0].publisher != "US Treasury":
        raise InputError("The model is not of the Treasury's yields, so name those to start from with --from FILE.")
    curves = yields.fit(parsing, None, date)
    if portfolio is None:
        return [draw.starting_from(curves.last if date is None else curves.at(date)) for draw in loaded]
    surplus = less_liabilities(portfolio, liabilities)
    curve = valuation_curve(curves, surplus, date)
    years = None if liabilities is None else years_to_last_payment(surplus, curve.date)
    return [draw.starting_from(curve, years) for draw in loaded]


def simulate(
    model: Model,
    parsing: ParseOptions,
    start: StartingCurve,
    positions: PortfolioFile,
    liabilities_file: LiabilitiesFile,
    paths: Paths = 10_000,
    years: Annotated[float, flag("How far ahead.", "N")] = 10,
    seed: Seed = 0,
    measure: Annotated[Choice, flag("risk-neutral, or real-world to project funding.", "NAME")] = "risk-neutral",
    maturities: Annotated[str, flag("The zero yields to record.", "3M,2Y,10Y")] = "3M,2Y,10Y",
    horizon: Annotated[float | None, flag("Years to the portfolio's valuation; by default one.", "N")] = None,
    horizons: Annotated[str | None, flag("Years at which to report the funding; by default each.", "1,3,10")] = None,
    scenarios: Annotated[str | None, flag("Also write every path, as parquet or csv.", "FORMAT")] = None,
    float32: Annotated[bool, typer.Option("--float32", help="Single precision, for GPUs.")] = False,
    date: Date = None,
    out: Out = None,
) -> None:
    """Simulate arbitrage-free scenarios from a fitted model, and a fund's funding on them."""
    if scenarios and out is None:
        raise InputError("--scenarios writes a file, so it needs --out DIR.")
    refuse_flags("horizon", unless=positions.portfolio, because="there is no --portfolio to value then")
    refuse_flags("liabilities", unless=positions.portfolio, because="there is no --portfolio to pay them from")
    liabilities = liabilities_file.read(parsing)
    if liabilities is None:
        portfolio = positions.read_if_given(parsing, date)
    else:
        portfolio = positions.read(parsing, date, liabilities)
    loaded = _load(model, start, date, parsing, portfolio, liabilities)
    scenario_file = None
    if out and scenarios:
        scenario_file = out / f"scenarios.{one_of('scenarios', scenarios, ('parquet', 'csv'))}"
    simulation = jr.simulate_hjm(
        loaded,
        paths,
        years,
        seed=seed,
        measure=measure,
        maturities=maturities,
        portfolio=portfolio,
        liabilities=liabilities,
        horizons=horizons,
        horizon=horizon,
        scenario_file=scenario_file,
        float32=float32,
    )
    is_fund = liabilities is not None
    finish(
        simulation.summary(),
        out,
        lambda: {
            "martingale.csv": simulation.martingale,
            "quantiles.csv": 100 * simulation.quantiles,
            "values.csv": simulation.values,
            "funding_fan.csv": simulation.funding,
            "shortfall.csv": None if simulation.shortfall is None else (100 * simulation.shortfall).add_suffix("_pct"),
            "fans.html": jr.build_page(
                *map(simulation.plot, ("funding", "surplus") if is_fund else ()),
                *map(simulation.plot, simulation.quantiles.index.unique("maturity")),
                title="Where funding and rates may go" if is_fund else "Where rates may go",
                warnings=simulation.warnings,
            ).html,
            "source.txt": source_text(repr(simulation)),
        },
    )


def price(
    model: Model,
    option: Annotated[
        Choice, typer.Argument(help="cap, floor, call or put (on a bond), payer or receiver.", show_default=False)
    ],
    parsing: ParseOptions,
    start: StartingCurve,
    expiry: Annotated[str, flag("Years to a cap's end, or to the option's date; or like 6M.", "N")],
    strike: Annotated[
        float | None, flag("A rate in percent, or a price per 100. A swaption with none is at the money.", "X")
    ] = None,
    tenor: Annotated[str | None, flag("The swap's length in years, or like 18M.", "N")] = None,
    maturity: Annotated[str | None, flag("The bond's, in years from today.", "N")] = None,
    coupon: Annotated[float, flag("The bond's, in percent.", "X")] = 0.0,
    paths: Paths = 20_000,
    seed: Seed = 0,
    date: Date = None,
    out: Out = None,
) -> None:
    """Price a cap, floor, bond option or swaption, with its standard error and sensitivities."""
    on_bond = option.lower() in ("call", "put")
    refuse_flags("maturity", "coupon", unless=on_bond, because="it describes a bond")
    refuse_flags("tenor", unless=option.lower() in ("payer", "receiver"), because="it describes a swap")
    loaded = _load(model, start, date, parsing)
    level = strike if strike is None or on_bond else strike / 100
    priced = jr.price_option(
        loaded[:_PRICED_DRAWS],
        option,
        expiry,
        level,
        maturity=maturity,
        coupon=coupon / 100,
        tenor=tenor,
        paths=paths,
        seed=seed,
    )
    finish(
        priced.summary(),
        out,
        lambda: {
            "price.csv": priced.measures,
            "key_rates.csv": priced.key_rate_dv01,
            "vega.csv": priced.quote_vega,
            "source.txt": source_text(repr(priced)),
        },
    )
