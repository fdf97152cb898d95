from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.hedge import HedgeChoice
from jaxrates.cli.inputs import CurveMethod, Spelling, YieldFiles, flag
from jaxrates.cli.policy import FuturesFiles
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish


def report(
    yields: YieldFiles,
    spelling: Spelling,
    positions: PortfolioFile,
    choice: HedgeChoice,
    futures: FuturesFiles,
    curve: CurveMethod = None,
    out: Annotated[Path, flag("Folder for report.html.", "DIR", None, "--out", "-o")] = Path(),
) -> None:
    """Write one self-contained HTML page: value, risks, the hedge, and the curves and factors behind them."""
    refuse_flags(*asdict(futures), unless=futures.futures, because="there is no --futures PATH")
    book = positions.read(spelling, choice.date, choice.kinds)
    curves = yields.fit(spelling, curve, choice.date)
    book = yields.with_spreads(book)
    path = futures.fit(spelling, choice.date) if futures.futures else None
    page = jr.build_report(
        curves, choice.fit(book, curves, spelling), policy=path, posterior=choice.posterior, seed=choice.seed
    )
    finish(page.summary(), out, lambda: {"report.html": page.html})
