from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.gamma import PriceOptions
from jaxrates.cli.inputs import (
    BaseUrl,
    Choice,
    CurveMethod,
    Date,
    End,
    Latest,
    Out,
    ParseOptions,
    Seed,
    Start,
    YieldFiles,
    flag,
)
from jaxrates.cli.policy import FuturesFiles
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish, source_text
from jaxrates.errors import InputError, one_of

_PANEL = "Sampling"
Errors = Annotated[Choice, flag("gaussian or student-t.", "NAME")]
Factors = Annotated[int, flag("How many factors.", "N")]


@dataclass(frozen=True)
class Sampling:
    method: Annotated[Choice, flag("nuts (the default), or svi for a quick approximation.", "NAME", _PANEL)] = "nuts"
    draws: Annotated[int, flag("Kept from each chain; 1000 by default.", "N", _PANEL)] = 1000
    chains: Annotated[int, flag("4 by default.", "N", _PANEL)] = 4
    warmup: Annotated[int, flag("300 by default.", "N", _PANEL)] = 300
    target_accept: Annotated[float, flag("0.9 by default; raise it against divergences.", "X", _PANEL)] = 0.9
    tuning: Annotated[
        Choice,
        flag("mode scales by the curvature there; numpyro by its own warm-up. The default chooses.", "NAME", _PANEL),
    ] = "auto"
    seed: Seed = 0
    prior: Annotated[list[str] | None, flag("Override a prior. Repeatable.", "NAME=VALUE", _PANEL)] = None

    def run(self, sample: Callable[..., "jr.bayes.Posterior"], out: Path | None, *inputs: Any, **options: Any) -> None:
        from jaxrates.report.result import posterior_page

        warms_up = self.method.lower() != "svi" or self.tuning.lower() == "numpyro"
        refuse_flags("warmup", "target_accept", unless=warms_up, because="it is for --method nuts")
        sampling = {name: value for name, value in asdict(self).items() if name != "prior"}
        priors = {}
        for setting in self.prior or ():
            name, _, value = setting.partition("=")
            if not value.replace(".", "", 1).isdecimal() or not float(value):
                raise InputError(f"--prior takes a name and a positive number, like noise_bp=5; got {setting!r}.")
            priors[name] = float(value)
        posterior = sample(*inputs, priors=priors, **options, **sampling)
        finish(
            posterior.summary(),
            out,
            lambda: {
                "posterior.csv": posterior.parameters,
                "posterior.json": posterior.to_json(),
                **{f"{name}.csv": table for name, table in posterior.tables.items()},
                "posterior.html": posterior_page(posterior).html,
                "source.txt": source_text(repr(posterior)),
            },
        )


def factors(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    sampling: Sampling,
    using: Annotated[str | None, flag("Tenors of the hedge bonds.", "1Y,5Y,10Y,20Y")] = None,
    freq: Annotated[str, flag("monthly or daily changes.", "NAME")] = "monthly",
    errors: Errors = "gaussian",
    volatility: Annotated[Choice, flag("constant, or moving with the recent changes.", "NAME")] = "constant",
    date: Date = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Level, slope and curvature, with intervals on a portfolio's exposures and hedge."""
    from jaxrates.valuation.market_data import valuation_curve

    book = positions.read(parsing, date)
    curves = yields.fit(parsing, curve)
    # The history ends on the valuation date, so that its last month-end is that day.
    day = book.assumptions.date or book.date
    curves = curves if day is None else curves.between(end=valuation_curve(curves, book).date)
    curves = curves.monthly() if one_of("freq", freq, ("monthly", "daily")) == "monthly" else curves
    sampling.run(jr.bayes.sample_factors, out, curves, book, using, errors=errors, volatility=volatility)


def hjm(
    yields: YieldFiles,
    parsing: ParseOptions,
    sampling: Sampling,
    factors: Factors = 3,
    volatility: Annotated[Choice, flag("cubic, shrunk toward constant; or constant.", "NAME")] = "cubic",
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """HJM volatilities. `hjm simulate` takes the posterior.json."""
    sampling.run(jr.bayes.sample_hjm, out, yields.fit(parsing, curve), factors, volatility=volatility)


def affine(
    yields: YieldFiles,
    parsing: ParseOptions,
    sampling: Sampling,
    factors: Factors = 3,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Bands on the term premium and on spanning weights."""
    sampling.run(jr.bayes.sample_affine, out, yields.fit(parsing, curve), factors)


def policy(
    files: FuturesFiles,
    parsing: ParseOptions,
    sampling: Sampling,
    yields: Annotated[
        list[str] | None, flag("1, 3 and 6-month Treasury yields; by default the bundled history. Repeatable.", "FILE")
    ] = None,
    latest: Latest = False,
    base_url: BaseUrl = None,
    start: Start = None,
    end: End = None,
    out: Out = None,
) -> None:
    """Fat-tailed target-rate risk, with a hazard of an unscheduled decision."""
    panel = YieldFiles(yields, latest=latest, base_url=base_url).read_if_given(parsing)
    study = jr.study_policy(files.fit(parsing, None, start=start, end=end), panel)
    sampling.run(jr.bayes.sample_policy, out, study)


def garch(
    parsing: ParseOptions,
    clocks: PriceOptions,
    sampling: Sampling,
    file: Annotated[str | None, typer.Argument(help="The same as --asset.", show_default=False)] = None,
    asset: Annotated[str | None, flag("One series of prices.", "FILE")] = None,
    returns: Annotated[str | None, flag("Or one column of returns in percent, with or without dates.", "FILE")] = None,
    errors: Errors = "student-t",
    out: Out = None,
) -> None:
    """GARCH(1,1) volatility."""
    from jaxrates.io.readers.series import read_column

    if sum(map(bool, (file, asset, returns))) != 1:
        raise InputError("Give one file: prices with --asset FILE, or returns with --returns FILE.")
    refuse_flags("timezone", "exchange", "stamps", unless=not returns, because="it describes a file of prices")
    series = (
        read_column(returns, sheet=clocks.sheet, **asdict(parsing))
        if returns
        else clocks.read(parsing, file or asset)[0]
    )
    sampling.run(jr.bayes.sample_garch, out, series, errors=errors)
