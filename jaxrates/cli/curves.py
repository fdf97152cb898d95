from typing import TYPE_CHECKING, Annotated, Any

from jaxrates.cli.inputs import CURVE_METHODS, Out, Spelling, YieldFiles, flag
from jaxrates.cli.terminal import finish

if TYPE_CHECKING:
    from jaxrates import Curves


def curves(
    yields: YieldFiles,
    spelling: Spelling,
    method: Annotated[str | None, flag(CURVE_METHODS, "NAME")] = None,
    out: Out = None,
) -> None:
    """Fit a zero and forward curve to every date."""
    fitted = yields.fit(spelling, method)
    finish(fitted.summary(), out, lambda: _tables(fitted))


def _tables(fitted: "Curves") -> dict[str, Any]:
    parameters, suspects, bonds = fitted.parameters, fitted.panel.suspects, fitted.bonds
    if bonds is not None:
        bonds = bonds.assign(**(100 * bonds[["coupon", "yield"]]), error_bp=1e4 * bonds["error"]).drop(columns="error")
    return {
        "quotes.csv": 100 * fitted.panel.quotes,
        "zero.csv": 100 * fitted.zero(),
        "forward.csv": 100 * fitted.forward(),
        "fit.csv": fitted.fit,
        "suspects.csv": suspects.assign(quote=100 * suspects["quote"]),
        "parameters.csv": None if parameters is None else parameters * [100, 100, 100, 100, 1, 1],
        "bonds.csv": bonds,
        "source.txt": f"{fitted!r}\n{fitted.panel.summary()}\n",
    }
