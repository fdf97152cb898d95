from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import Choice, Out, ParseOptions, Seed, described, flag
from jaxrates.cli.terminal import finish, source_text, tell
from jaxrates.errors import InputError

_CLOCKS = "For minute prices"
_EXPLAIN = "What explains it"


@dataclass(frozen=True)
class PriceOptions:
    timezone: Annotated[
        list[str] | None,
        flag("Of times with no offset; by default the exchange's. FILE=ZONE for one file.", "ZONE", _CLOCKS),
    ] = None
    exchange: Annotated[str, flag("The exchange's time zone; New York by default.", "ZONE", _CLOCKS)] = (
        "America/New_York"
    )
    stamps: Annotated[
        list[str] | None,
        flag("Whether bars are stamped at their start or end. FILE=NAME for one file.", "NAME", _CLOCKS),
    ] = None
    sheet: Annotated[str | None, flag("The sheet of a workbook.", "NAME", "For a file that does not say")] = None

    def read(self, parsing: ParseOptions, *groups: Any) -> "list[jr.Prices]":
        """Each group of files as one table."""
        from jaxrates.io.readers.prices import setting_for
        from jaxrates.io.tables.source import expand

        options = asdict(self) | asdict(parsing)
        for name in ("timezone", "stamps"):
            parts = [setting.rpartition("=") for setting in options[name] or ()]
            options[name] = {file or None: value for file, _, value in parts}
            for file in filter(None, options[name]):
                if not any(setting_for(source, {file: "named"}) for source in expand(groups)):
                    raise InputError(f"--{name} names {file}, which is not one of the price files.")
        tables = [described(jr.read_prices(files, **options)) for files in groups]
        intraday = any(prices.intraday for prices in tables)
        refuse_flags("timezone", "exchange", "stamps", unless=intraday, because="these are daily prices")
        return tables


def gamma(
    parsing: ParseOptions,
    clocks: PriceOptions,
    asset: Annotated[list[str] | None, flag("The firm's prices. Repeatable.", "FILE")] = None,
    market: Annotated[str | None, flag("A market index or fund.", "FILE")] = None,
    treasury: Annotated[str | None, flag("The price of a Treasury bond, fund or future.", "FILE")] = None,
    control: Annotated[list[str] | None, flag("Another price to hold fixed. Repeatable.", "FILE")] = None,
    prices: Annotated[
        str | None, flag("One table of many series. The flags above then name its series.", "FILE")
    ] = None,
    index: Annotated[bool, typer.Option("--index", help="Treat the assets as one equally weighted index.")] = False,
    market_values: Annotated[str | None, flag("Weight that index by these, a column per asset.", "FILE")] = None,
    method: Annotated[Choice | None, flag("realized for minute prices; rolling or dcc for daily.", "NAME")] = None,
    interval: Annotated[Choice, flag("calibrated, or the paper's subsampling.", "NAME")] = "calibrated",
    level: Annotated[float, flag("The interval's coverage, in percent.", "N")] = 90,
    window: Annotated[int, flag("Days in each rolling regression.", "N")] = 504,
    ratio: Annotated[bool, typer.Option("--ratio", help="For dcc: the paper's ratio, not net of the market.")] = False,
    hours: Annotated[str, flag("Trading hours; 09:30-16:00 by default.", "FROM-TO", _CLOCKS)] = "09:30-16:00",
    regressors: Annotated[list[str] | None, flag("Dated series. Repeatable.", "FILE", _EXPLAIN)] = None,
    premium: Annotated[
        str | None, flag("Add the 10-year term premium from these yields, or from `bundled`.", "FILE", _EXPLAIN)
    ] = None,
    seed: Seed = 0,
    out: Out = None,
) -> None:
    """Measure a firm's rate exposure from its share price. With no files, run a simulated example."""
    if not 50 <= level < 100:
        raise InputError(f"--level is a percent from 50 to under 100, like 90; got {level:g}.")

    names = [asset, market, treasury, *([control] if control else [])]
    if not (asset or market or treasury or prices):
        refuse_flags("control", *asdict(clocks), because="with no files, the prices are simulated")
        tell("no files, so simulated prices whose true gamma is -0.5", "Read")
        simulated = jr.simulate_prices(600, seed=seed)
        series = [simulated[name] for name in ("asset", "market", "treasury")]
    elif not (asset and market and treasury):
        raise InputError("Gamma needs all three of --asset, --market and --treasury.")
    elif prices:
        [table] = clocks.read(parsing, prices)
        series = [table[name] for name in names if name]
    else:
        series = clocks.read(parsing, *names)
    assets = series[0]
    benchmarks = (series[1], series[2])
    controls = series[3] if control else None
    chosen = (method or ("realized" if assets.intraday else "rolling")).lower()
    for method_name, flags in {"realized": ("interval", "hours"), "rolling": ("window",), "dcc": ("ratio",)}.items():
        refuse_flags(*flags, unless=chosen == method_name, because=f"it is for --method {method_name}")
    if index or market_values:
        assets = jr.price_index(assets, jr.read_series(market_values, **asdict(parsing)) if market_values else None)
    fit = jr.fit_gamma(
        assets,
        *benchmarks,
        method,
        interval=interval,
        level=level / 100,
        controls=controls,
        hours=hours,
        window=window,
        net=not ratio,
    )
    explaining = [jr.read_series(regressors, **asdict(parsing))] if regressors else []
    if premium:
        yields = described(jr.read_yields(premium, **asdict(parsing)))
        explaining.append(
            100 * jr.fit_affine(jr.fit_curves(yields), factors=4).term_premium(10).set_axis(["premium"], axis=1)
        )
    drivers = [jr.explain_gamma(fit, explaining, name, seed=seed) for name in fit.gamma] if explaining else []
    finish("\n\n".join([fit.summary(), *(part.summary() for part in drivers)]), out, lambda: _files(fit, drivers))


def _files(fit: "jr.Gamma", drivers: "list[jr.GammaDrivers]") -> dict[str, Any]:
    import pandas as pd

    def gathered(name: str) -> Any:
        tables = {part.asset: getattr(part, name) for part in drivers if getattr(part, name) is not None}
        return pd.concat(tables, names=["asset"]) if tables else None

    smooth = fit.smoothed() if fit.statistics is not None and fit.gamma.count().max() > 60 else None
    charts = [part.plot() for part in (smooth, fit) if part]
    return {
        "gamma.csv": fit.table(),
        "smoothed.csv": smooth and smooth.table(),
        "status.csv": fit.status,
        "statistics.csv": fit.statistics,
        "votes.csv": fit.votes,
        "parameters.csv": fit.parameters,
        **{f"{name}.csv": gathered(name) for name in ("probability", "two_stage", "paired")},
        "gamma.html": jr.build_page(
            *(chart.update_layout(height=chart.layout.height or 420) for chart in charts),
            title="Rate exposure from share prices",
        ).html,
        "source.txt": source_text(repr(fit)),
    }
