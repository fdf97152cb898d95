"""The `jaxrates` command: parse, call, print. Heavy imports wait until a command runs."""

from collections.abc import Callable
from typing import Annotated

import typer

import jaxrates
from jaxrates.cli import (
    bayes,
    check,
    curves,
    download,
    factors,
    forecast,
    gamma,
    hedge,
    hjm,
    inspect,
    policy,
    premium,
    report,
    risk,
    shadow,
    span,
    value,
)
from jaxrates.cli.command import OnceOnly, command
from jaxrates.cli.process import collect_garbage_rarely, use_one_blas_thread

app = typer.Typer(
    help="What moves my curve, what does that do to my positions, and how sure can I be?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
)


def _add(group: typer.Typer, path: str, *functions: Callable[..., None]) -> typer.Typer:
    for function in functions:
        writes_tables = function is not download.download
        group.command(cls=OnceOnly)(command(function, f"{path} {function.__name__}", writes_tables))
    return group


def _family(name: str, about: str, *functions: Callable[..., None]) -> None:
    app.add_typer(_add(typer.Typer(help=about, no_args_is_help=True), f"jaxrates {name}", *functions), name=name)


_add(
    app,
    "jaxrates",
    report.report,
    inspect.inspect,
    value.value,
    curves.curves,
    factors.factors,
    hedge.hedge,
    risk.risk,
    check.check,
    policy.policy,
    premium.premium,
    forecast.forecast,
    shadow.shadow,
    span.span,
    gamma.gamma,
    download.download,
)
_family("hjm", "Fit, calibrate and simulate HJM models.", hjm.fit, hjm.calibrate, hjm.simulate, hjm.price)
_family("bayes", "Posteriors of the models.", bayes.factors, bayes.hjm, bayes.affine, bayes.policy, bayes.garch)


def _show_version(is_requested: bool) -> None:
    if is_requested:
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
    collect_garbage_rarely()
    use_one_blas_thread()
    app(prog_name="jaxrates")
