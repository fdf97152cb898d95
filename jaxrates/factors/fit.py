"""Factors of a curve history, or of any panel of changes."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.errors import DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.factors.estimate import MATRICES, Matrix, factor_model
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.factors.resolve import covered_maturities, yield_changes
from jaxrates.factors.result import Factors, scores_by_row
from jaxrates.keywords import either
from jaxrates.market.tenors import Tenors, spelled_tenor, tenor_list, to_years
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.numerics.precision import require_float64


@progress("Fitting factors")
@carries_warnings
def fit_factors(
    data: Any, *, count: int = 3, matrix: Matrix = "correlation", maturities: Tenors | None = None
) -> Factors:
    """Principal-component factors of changes in zero yields, rotated into level, slope and curvature.

    Args:
        data: `Curves`, whose changes from each date to the next are used (so pass `curves.monthly()` for monthly ones);
            or a pandas table that already holds changes or returns, such as those of stocks.
        count: How many factors.
        matrix: `correlation`, as in Bliss, or `covariance`. Loadings are in the units of the data either way.
        maturities: Of the zero yields. By default, those of 3M, 6M, 1, 2, 3, 5, 7, 10, 15, 20, 30 and 40 years that the
            quotes reach on two-thirds of dates.

    Returns:
        The loadings, each period's scores, and the variance explained.

    Examples:
        >>> import jaxrates as jr
        >>> factors = jr.fit_factors(jr.fit_curves().monthly())
        >>> factors.explained.round(1).tolist()
        [72.0, 90.8, 95.6]
    """
    matrix = one_of("matrix", matrix, MATRICES)
    if isinstance(data, pd.DataFrame):
        return fit_changes(_panel_of_changes(data), count, matrix, "the panel", None)
    if not isinstance(data, Curves):
        raise InputError(f"fit_factors takes the result of fit_curves or a pandas table; got a {type(data).__name__}.")
    if len(data.panel.maturities) < count:
        raise InputError(
            f"{count} factors need at least {count} tenors, but the quotes are only "
            f"{tenor_list(data.panel.maturities)}."
        )
    years = covered_maturities(data, count) if maturities is None else np.unique(to_years(maturities))
    return fit_changes(
        yield_changes(data, years, extrapolate=maturities is not None), count, matrix, data.panel.source, data
    )


def _maturity_of(label: object) -> float | None:
    return label if isinstance(label, float) else spelled_tenor(str(label))


def _panel_of_changes(table: pd.DataFrame) -> pd.DataFrame:
    non_numeric = [name for name, kind in table.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    if non_numeric:
        raise InputError(
            f"Every column must hold numbers, but {text.some(non_numeric)} does not. Put dates in the index."
        )
    table = table.astype(float).replace([np.inf, -np.inf], np.nan).dropna(how="all")
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.sort_index()
    if len(table) > 20 and (table.std() > 0).all() and table.corrwith(table.shift()).median() > 0.9:
        warn(DataWarning, "The panel looks like levels, not changes. Pass its .diff() or .pct_change().")
    years = [_maturity_of(label) for label in table.columns]
    return table if None in years else table.iloc[:, np.argsort(np.array(years, float))]


def fit_changes(changes: pd.DataFrame, count: int, matrix: Matrix, source: str, curves: Curves | None) -> Factors:
    require_float64()
    complete = changes.dropna()
    if not 1 <= count <= changes.shape[1]:
        raise InputError(f"The number of factors must be 1 to {changes.shape[1]}, the number of series; got {count}.")
    if len(complete) < count + 2:
        raise InputError(
            f"{count} factors need at least {count + 2} changes, but {source} gives {len(complete)}. "
            f"Use a longer history or, if the file has them, daily changes{either('', ' (--freq daily)')}."
        )
    constant = complete.columns[complete.std() <= 1e-12 * complete.std().max()]
    if len(constant):
        raise InputError(f"Factors need series that move, but these never do: {text.some(constant)}. Leave them out.")
    by_maturity = None not in [_maturity_of(label) for label in changes.columns]
    weights = padded(np.ones(len(complete)), 512)
    model = factor_model(padded(complete.to_numpy(), 512), weights, count=count, matrix=matrix, by_maturity=by_maturity)
    shares = np.asarray(model.explained)
    rank = int((np.diff(shares, prepend=0) > 1e-12).sum())
    if rank < count:
        raise InputError(f"{source} moves in only {text.count(rank, 'way')}, so it cannot have {count} factors.")
    names = pd.Index(
        [FACTOR_NAMES[k] if by_maturity and k < 3 else f"factor_{k + 1}" for k in range(count)], name="factor"
    )
    scores = pd.DataFrame(map_rows(scores_by_row, changes.to_numpy(), model, chunk=512), changes.index, names)
    partial_rows = len(changes) - len(complete)
    notes = [
        f"{partial_rows:,} of {len(changes):,} changes lack a maturity or series. They do not enter the loadings, and "
        "their scores use what they have."
    ]
    return Factors(
        changes=changes,
        loadings=pd.DataFrame(np.asarray(model.loadings), changes.columns, names),
        scores=scores,
        explained=pd.Series(100 * shares, pd.RangeIndex(1, count + 1, name="factor"), name="cumulative_pct"),
        model=model,
        matrix=matrix,
        source=source,
        curves=curves,
        notes=tuple(notes if partial_rows else ()),
    )
