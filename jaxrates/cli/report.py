from pathlib import Path
from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import BaseUrl, CurveMethod, HedgeChoice, PortfolioFile, Spelling, YieldFiles, described, flag
from jaxrates.cli.policy import FuturesFiles
from jaxrates.cli.terminal import finish, progress
from jaxrates.errors import InputError


def report(
    yields: YieldFiles,
    spelling: Spelling,
    positions: PortfolioFile,
    choice: HedgeChoice,
    futures: FuturesFiles,
    curve: CurveMethod = None,
    latest: Annotated[
        bool, typer.Option("--latest", help="Download the Treasury's yields since the bundled history.")
    ] = False,
    base_url: BaseUrl = None,
    out: Annotated[Path, flag("Folder for report.html.", "DIR", None, "--out", "-o")] = Path(),
) -> None:
    """Write one self-contained HTML page: value, risks, the hedge, and the curves and factors behind them."""
    book = positions.read(spelling)
    curves = jr.fit_curves(_latest(yields, base_url), curve) if latest else yields.fit(spelling, curve)
    path = futures.fit(spelling, choice.date) if futures.futures else None
    page = jr.build_report(curves, choice.fit(book, curves, spelling), policy=path)
    finish(page.summary(), out, lambda: {"report.html": page.html})


def _latest(yields: YieldFiles, base_url: str | None) -> "jr.YieldPanel":
    from jaxrates.io.download.store import latest_treasury

    if yields.files:
        raise InputError(
            "--latest continues the bundled Treasury history, so it takes no yield files. Drop one or the other."
        )
    with progress("Downloading the Treasury's yields") as bar:
        panel = latest_treasury(
            base_url=base_url, progress=bar, start=yields.start, end=yields.end, tenors=yields.tenors
        )
    return described(panel)
