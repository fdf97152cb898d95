from typing import Annotated

import typer

from jaxrates.cli.inputs import CurveMethod, HedgeChoice, Out, PortfolioFile, Spelling, YieldFiles
from jaxrates.cli.terminal import finish
from jaxrates.errors import InputError

_COLUMNS = ["maturity", "coupon", "face", "value", "dv01", "method", "contracts", "face_low", "face_high"]


def hedge(
    yields: YieldFiles,
    spelling: Spelling,
    positions: PortfolioFile,
    choice: HedgeChoice,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Insist on the backtest, and write its every month too.")
    ] = False,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Measure a portfolio's rate risk and hedge it, with a backtest whenever the history allows one."""
    book = positions.read(spelling, choice.date, choice.kinds)
    curves = yields.fit(spelling, curve, choice.date)
    found = choice.fit(yields.with_spreads(book), curves, spelling)
    if backtest and found.backtest is None:
        raise InputError(found.backtest_note)
    finish(
        found.summary(),
        out,
        lambda: {
            "exposures.csv": found.exposures.measures,
            "hedge.csv": found.trades.assign(coupon=100 * found.trades["coupon"], method=found.method).filter(_COLUMNS),
            "alternatives.csv": found.alternatives.assign(coupon=100 * found.alternatives["coupon"]),
            "risk_left.csv": found.comparison.filter(like="risk") if found.risk.notna().any() else None,
            "marginal.csv": found.marginal,
            "backtest.csv": found.backtest,
            "backtest_errors_bp.csv": found.errors if backtest else None,
            "source.txt": f"{found.exposures!r}\n",
        },
    )
