"""The `jaxrates` command: parse, call, print. Heavy imports wait until a command runs."""

from typing import Annotated

import typer

import jaxrates
from jaxrates.cli import curves, download, factors, hedge, policy, report
from jaxrates.cli.command import command

app = typer.Typer(
    help="What moves my curve, what does that do to my positions, and how sure can I be?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
)
for function in (report.report, curves.curves, factors.factors, hedge.hedge, policy.policy, download.download):
    app.command()(command(function))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxrates {jaxrates.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    app(prog_name="jaxrates")
