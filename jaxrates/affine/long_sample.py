"""Dynamics estimated on US yields since 1961, applied to a shorter history.

The level of a term premium rests on where the short rate is expected to settle, and a few decades cannot tell that.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.affine.estimate import MONTHS, YEARS
from jaxrates.affine.model import AffineModel, yield_coefficients
from jaxrates.affine.result import AffineFit, parameter_variances
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.errors import AssumptionWarning, InputError, ModelWarning, warn
from jaxrates.io.saved import from_json, to_json
from jaxrates.keywords import keyword
from jaxrates.numerics.kernels import kernel

FILE = bundled.DATA / "long_sample_acm.json"
_FORMAT = "jaxrates.long_sample"
_VERSION = 1
_POOR_FIT_BP = 25


def as_json(fit: AffineFit, sample: str) -> str:
    """The contents of `FILE`. `sample` describes the data behind the fit."""
    return to_json(
        _FORMAT, _VERSION, {"sample": sample, "model": fit.model._asdict(), "variances": parameter_variances(fit)}
    )


def apply_long_sample(curves: Curves) -> AffineFit:
    """Each date's factors are fitted to its zero yields, from 3 months (or its first quote) to 10 years."""
    if curves.panel.real or curves.panel.currency not in (None, "USD"):
        raise InputError(
            f"{keyword('long_sample')} has the dynamics of nominal US Treasury yields, not of {curves.panel.source}."
        )
    rows = good_rows(curves)
    shortest, longest = quoted_range(curves)
    rows = rows[(shortest[rows] <= 1) & (longest[rows] >= 7)]
    if not len(rows):
        raise InputError(
            f"{keyword('long_sample')} needs yields from 1 year to 7 or more, which {curves.panel.source} lacks."
        )
    saved = from_json(FILE, _FORMAT, _VERSION)[1]
    fields: dict[str, Any] = {name: np.array(value) for name, value in saved["model"].items()}
    model = AffineModel(**fields)
    daily = take_curves(curves, rows)
    constants, loadings = map(np.asarray, kernel(yield_coefficients, effort="low", static="steps")(model, MONTHS))
    zero = daily.zero(YEARS)
    factors = np.zeros((len(rows), len(model.mu)))
    for start in np.unique(shortest[rows]):
        dates = shortest[rows] == start
        months = max(start, 0.25) - 1e-9 <= YEARS
        factors[dates] = np.linalg.lstsq(loadings[months], (zero.to_numpy()[dates] - constants)[:, months].T)[0].T
    fit = AffineFit(
        method="long-sample",
        model=model,
        factors=pd.DataFrame(factors, daily.dates).rename(columns=lambda number: f"component_{number + 1}"),
        yields=zero.loc[daily.monthly().dates],
        source=curves.panel.source,
        _covariance=partial(np.diag, saved["variances"]),
    )
    if curves.panel.currency is None:
        warn(
            AssumptionWarning,
            f"The dynamics are those of US Treasury yields, which {curves.panel.source} is taken to hold.",
        )
    if (rmse_bp := fit.fit["rmse_bp"].loc[1.0:].max()) > _POOR_FIT_BP:
        warn(ModelWarning, f"The long-sample model misses some of these yields by {rmse_bp:.0f} bp (RMSE).")
    return fit
