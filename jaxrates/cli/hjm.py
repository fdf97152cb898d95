from pathlib import Path
from typing import Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import (
    BaseUrl,
    CurveMethod,
    Date,
    LastLiquid,
    Latest,
    Out,
    PortfolioFile,
    Seed,
    Spelling,
    Ufr,
    YieldFiles,
    flag,
)
from jaxrates.cli.terminal import finish, progress
from jaxrates.errors import InputError, one_of

Model = Annotated[Path, typer.Argument(help="What `hjm fit` or `bayes hjm` saved, or its folder.", show_default=False)]
Paths = Annotated[int, flag("How many paths, in antithetic pairs.", "N")]
StartFrom = Annotated[
    list[str] | None,
    flag("Yield files to take the starting curve from, instead of the fit's last.", "FILE", None, "--from"),
]
Kind = Annotated[str | None, flag("For --from files that do not say: par or zero.", "NAME")]


def fit(
    yields: YieldFiles,
    spelling: Spelling,
    factors: Annotated[
        int | None, flag("How many factors; by default all that the curves support, up to eight.", "N")
    ] = None,
    volatility: Annotated[str, flag("cubic in the level of rates, or constant.", "NAME")] = "cubic",
    order: Annotated[str | None, flag("The maturities of the factors' forwards, in order.", "6M,9Y,2Y")] = None,
    holdout: Annotated[
        str | None, flag("Also fit up to this date, and test both volatilities after it.", "YYYY-MM-DD")
    ] = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Audit a history, and fit a multi-factor HJM model to it."""
    from jaxrates.display.text import table

    curves = yields.fit(spelling, curve)
    with progress("Fitting the models"):
        found, audit = jr.fit_hjm(curves, factors, volatility=volatility, order=order), jr.audit_curves(curves)
        test = jr.fit_hjm(curves.between(end=holdout), factors, order=order).validate(curves) if holdout else None
        parts = [audit.summary(), found.summary(), *([] if test is None else [table(f"After {holdout}", test, ".3f")])]
        finish("\n\n".join(parts), out, lambda: {**_fit_tables(found, audit), "holdout.csv": test})


def _fit_tables(found: "jr.HjmFit", audit: "jr.CurveAudit") -> dict[str, Any]:
    normality = audit.normality.set_axis([" ".join(name).replace(" ", "_") for name in audit.normality], axis=1)
    return {
        "model.json": found.model.to_json(),
        "components.csv": audit.components,
        "fit.csv": (found.suite * [1, 100]).rename(columns={"rmse": "rmse_pct"}),
        "factors.csv": found.factors,
        "coefficients.csv": found.coefficients,
        "verdicts.csv": audit.verdicts,
        "regimes.csv": audit.regimes,
        "smoothness.csv": audit.smoothness,
        "normality.csv": normality,
        "shifts.csv": audit.shifts,
        "humps.csv": audit.humps,
        "volatility_by_sign.csv": audit.volatility_by_sign * [1, 1, 100, 100],
        "volatility_by_level.csv": 100 * audit.volatility_by_level,
        "hjm.html": jr.build_page(
            found.plot(), found.plot("rmse"), found.plot("forms"), found.model.plot(), audit.plot(), title=repr(found)
        ).html,
    }


def _load(model: Path, yields: YieldFiles, date: str | None, spelling: Spelling) -> "list[jr.HjmModel]":
    """One model, or a posterior's draws."""
    from jaxrates.io.saved import format_of

    if model.is_dir():
        model /= (
            "posterior.json"
            if (model / "posterior.json").exists() and not (model / "model.json").exists()
            else "model.json"
        )
    is_posterior = format_of(model) == "jaxrates.posterior"
    loaded = jr.bayes.hjm_models(jr.bayes.Posterior.load(model)) if is_posterior else [jr.HjmModel.load(model)]
    if yields == YieldFiles() and date is None:
        return loaded
    if not (yields.files or yields.latest) and loaded[0].publisher != "US Treasury":
        raise InputError("The model is not of the Treasury's yields, so name those to start from with --from FILE.")
    curves = yields.fit(spelling, None, date)
    curve = curves.last if date is None else curves.at(date)
    return [one.starting_from(curve) for one in loaded]


def simulate(
    model: Model,
    spelling: Spelling,
    positions: PortfolioFile,
    paths: Paths = 10_000,
    years: Annotated[float, flag("How far ahead.", "N")] = 10,
    seed: Seed = 0,
    measure: Annotated[str, flag("risk-neutral or real-world.", "NAME")] = "risk-neutral",
    maturities: Annotated[str, flag("The zero yields to record.", "3M,2Y,10Y")] = "3M,2Y,10Y",
    horizon: Annotated[float | None, flag("Years to the portfolio's valuation; by default one.", "N")] = None,
    scenarios: Annotated[str | None, flag("Also write every path, as parquet or csv.", "FORMAT")] = None,
    float32: Annotated[bool, typer.Option("--float32", help="Single precision, for GPUs.")] = False,
    start_from: StartFrom = None,
    kind: Kind = None,
    ufr: Ufr = None,
    last_liquid: LastLiquid = None,
    latest: Latest = False,
    base_url: BaseUrl = None,
    date: Date = None,
    out: Out = None,
) -> None:
    """Simulate arbitrage-free scenarios from a fitted model."""
    if scenarios and out is None:
        raise InputError("--scenarios writes a file, so it needs --out DIR.")
    refuse_flags("horizon", unless=positions.portfolio, because="there is no --portfolio to value then")
    loaded = _load(
        model,
        YieldFiles(files=start_from, kind=kind, ufr=ufr, last_liquid=last_liquid, latest=latest, base_url=base_url),
        date,
        spelling,
    )
    with progress("Simulating") as bar:
        found = jr.simulate_hjm(
            loaded,
            paths,
            years,
            seed=seed,
            measure=measure,
            maturities=maturities,
            portfolio=positions.read_if_given(spelling, date),
            horizon=horizon,
            scenario_file=out / f"scenarios.{one_of('--scenarios', scenarios, ('parquet', 'csv'))}"
            if out and scenarios
            else None,
            float32=float32,
            progress=bar,
        )
    finish(
        found.summary(),
        out,
        lambda: {
            "martingale.csv": found.martingale,
            "quantiles.csv": 100 * found.quantiles,
            "values.csv": found.values,
            "fans.html": jr.build_page(
                *map(found.plot, found.quantiles.index.unique("maturity")), title=repr(found), warnings=found.warnings
            ).html,
        },
    )


def price(
    model: Model,
    option: Annotated[str, typer.Argument(help="cap, floor, or a call or put on a bond.", show_default=False)],
    spelling: Spelling,
    expiry: Annotated[float, flag("Years to a cap's end, or to a bond option's date.", "N")],
    strike: Annotated[float, flag("A rate in percent, or a price per 100.", "X")],
    maturity: Annotated[float | None, flag("The bond's, in years from today.", "N")] = None,
    coupon: Annotated[float, flag("The bond's, in percent.", "X")] = 0.0,
    paths: Paths = 20_000,
    seed: Seed = 0,
    start_from: StartFrom = None,
    kind: Kind = None,
    ufr: Ufr = None,
    last_liquid: LastLiquid = None,
    latest: Latest = False,
    base_url: BaseUrl = None,
    date: Date = None,
) -> None:
    """Price a cap, floor or bond option, with its standard error and sensitivities."""
    refuse_flags("maturity", "coupon", unless=option.lower() in ("call", "put"), because="it describes a bond")
    loaded, level = (
        _load(
            model,
            YieldFiles(files=start_from, kind=kind, ufr=ufr, last_liquid=last_liquid, latest=latest, base_url=base_url),
            date,
            spelling,
        ),
        strike / (100 if option.lower() in ("cap", "floor") else 1),
    )
    if len(loaded) > 1:
        raise InputError("Options are priced with one model, from `hjm fit`, not with a posterior.")
    print(
        jr.price_option(
            loaded[0], option, expiry, level, maturity=maturity, coupon=coupon / 100, paths=paths, seed=seed
        ).summary()
    )
