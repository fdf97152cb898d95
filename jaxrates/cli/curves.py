from typing import TYPE_CHECKING, Annotated, Any

from jaxrates.cli.inputs import CURVE_METHODS, Choice, Out, ParseOptions, YieldFiles, flag
from jaxrates.cli.terminal import finish, source_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates import Curves


def curves(
    yields: YieldFiles,
    parsing: ParseOptions,
    method: Annotated[Choice | None, flag(CURVE_METHODS, "NAME")] = None,
    date: Annotated[str | None, flag("The one date wanted, or the date of a file that has none.", "YYYY-MM-DD")] = None,
    to: Annotated[
        float | None, flag("Extend zero.csv and forward.csv this far; 150 for Solvency II's.", "YEARS")
    ] = None,
    out: Out = None,
) -> None:
    """Fit a zero and forward curve to every date."""
    if to is not None and not 0.25 <= to <= 200:
        raise InputError(f"--to must be from 0.25 to 200 years; got {to:g}.")
    fitted = yields.fit(parsing, method, date, named="--method")
    if date is not None:
        day = fitted.at(date).date if len(fitted.dates) > 1 else date
        fitted = fitted.between(day, day)
    is_extrapolated = fitted.method in ("smith-wilson", "smoothing-point")
    finish(fitted.summary(), out, lambda: _tables(fitted, to or (150 if is_extrapolated else None)))


def _tables(fitted: "Curves", to: float | None) -> dict[str, Any]:
    parameters = fitted.parameters
    suspects = fitted.panel.suspects
    bonds = fitted.bonds
    grid = None if to is None else [quarter / 4 for quarter in range(1, int(4 * to + 1e-9) + 1)]
    if parameters is not None:
        parameters = parameters.assign(**100 * parameters.filter(regex="beta|^llfr$"))
    if bonds is not None:
        bonds = bonds.assign(**(100 * bonds[["coupon", "yield"]]), error_bp=1e4 * bonds["error"]).drop(columns="error")
    return {
        "quotes.csv": 100 * fitted.panel.quotes,
        "zero.csv": 100 * fitted.zero(grid),
        "forward.csv": 100 * fitted.forward(grid),
        "fit.csv": fitted.fit,
        "suspects.csv": suspects.assign(quote=100 * suspects["quote"]),
        "parameters.csv": parameters,
        "bonds.csv": bonds,
        "discount.csv": fitted.swap_discounts,
        "source.txt": source_text(repr(fitted), fitted.panel.summary()),
    }
