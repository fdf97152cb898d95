"""What a command's flags load, without the valuation."""

import typer
from typer.testing import CliRunner

from jaxrates.cli.command import command
from jaxrates.cli.inputs import CurveMethod, Out, ParseOptions, YieldFiles
from jaxrates.cli.portfolio import PortfolioFile

BONDS = """name,kind,maturity,coupon,face,currency
A,bond,2030-05-15,4,1000,USD
B,bond,2030-05-15,2,1000,EUR
C,bond,2030-05-15,4,1000,GBP
D,bond,2030-05-15,1,100000,JPY
"""


def loaded(*arguments, code=0, with_yields=False):
    """The book, or with the yields both; and what was printed."""
    found = []

    def load(
        yields: YieldFiles, parsing: ParseOptions, positions: PortfolioFile, curve: CurveMethod = None, out: Out = None
    ):
        book = positions.read(parsing)
        found.append((book, yields.read(parsing)) if with_yields else book)

    app = typer.Typer()
    app.command()(command(load, "load", False))
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return (found[0] if found else None), " ".join(result.output.split())
