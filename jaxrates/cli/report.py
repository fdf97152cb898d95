from pathlib import Path
from typing import Annotated

import jaxrates as jr
from jaxrates.cli.inputs import CurveMethod, HedgeChoice, PortfolioFile, Spelling, YieldFiles, flag
from jaxrates.cli.terminal import finish


def report(
    yields: YieldFiles,
    spelling: Spelling,
    positions: PortfolioFile,
    choice: HedgeChoice,
    curve: CurveMethod = None,
    out: Annotated[Path, flag("Folder for report.html.", "DIR", None, "--out", "-o")] = Path(),
) -> None:
    """Write one self-contained HTML page: value, risks, the hedge, and the curves and factors behind them."""
    book = positions.read(spelling)
    curves = yields.fit(spelling, curve)
    page = jr.build_report(curves, choice.fit(book, curves, spelling))
    finish(page.summary(), out, lambda: {"report.html": page.html})
