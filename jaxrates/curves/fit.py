"""From a panel of quotes to a curve and a status for every date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxrates.curves.bond_fit import fit_bond_prices
from jaxrates.curves.diagnostics import wiggle_warnings
from jaxrates.curves.evaluate import quarterly_grid, sample_forwards
from jaxrates.curves.history import POOR_FIT, Curves, assemble
from jaxrates.curves.long_end import LongEnd, chosen_method, smith_wilson_setting, smoothing_setting
from jaxrates.curves.methods import EXACT_METHODS, FEWEST_QUOTES, OWN, Fitted, Setting, fit_rows
from jaxrates.curves.own_shape import checked_shape, parameter_count
from jaxrates.curves.quotes import Schedule, on_dates, schedule_of
from jaxrates.curves.shapes import Shape, SvenssonCurve
from jaxrates.curves.smith_wilson import MAX_ALPHA
from jaxrates.curves.smoothing_point import SMOOTHING_POINT
from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import CoverageWarning, DataWarning, InputError, ModelWarning, carries_warnings, one_of, warn
from jaxrates.io.readers.bond_prices import read_bond_prices
from jaxrates.io.yields.read import read_yields
from jaxrates.market.bonds import BondPrices
from jaxrates.market.dates import iso
from jaxrates.market.panel import YieldPanel, bills_as_par
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import take

CurveMethod = Literal[
    "smooth", "flat-forward", "svensson", "nelson-siegel", "smith-wilson", "smoothing-point", "fama-bliss"
]
_REPRICING_TOLERANCE = 1e-10  # a millionth of a basis point
_SAME_DECAY = 0.02
_NEGLIGIBLE_RMSE = 1e-8
_POOR_FIT_RMSE = 0.005
_WIGGLE_SAMPLE = 256
_THROUGH_QUOTES = (*EXACT_METHODS, "smith-wilson", SMOOTHING_POINT)
_PUBLISHED_TOLERANCE = 3e-4  # more than the rounding of a workbook's rates can explain


class _DateFits(NamedTuple):
    """By date, as `assemble` takes them."""

    shapes: Any
    errors: np.ndarray
    status: np.ndarray
    models: np.ndarray


@progress("Fitting curves")
@carries_warnings
def fit_curves(
    yields: Any = None,
    method: CurveMethod | Shape | None = None,
    *,
    ufr: float | None = None,
    last_liquid: float | None = None,
    convergence_point: float | None = None,
    smoothing_point: float | None = None,
    llfr_weights: Mapping[Any, float] | None = None,
    alpha: float | None = None,
) -> Curves:
    """Fit a zero and forward curve to every date.

    A date that cannot be fitted gets a status saying why, and the others go on.

    Args:
        yields: A `YieldPanel` or `BondPrices`, or a file or table that needs no options. None is the bundled history.
        method: `smooth` (maximum-smoothness forwards), `flat-forward`, `svensson` or `nelson-siegel`; or, for bond
            prices, `fama-bliss`. The default is `smooth`, or `flat-forward` for swaps. Published Svensson parameters
            are taken as they are. Or a `jaxrates.curves.Shape` of your own at its starting values, every number of
            which is then fitted by least squares. Solvency II's are `smith-wilson` and, from 30 January 2027,
            `smoothing-point`. Any of a method's own options below chooses it.
        ufr: An ultimate forward rate in decimals, annually compounded. Alone, it chooses `smith-wilson`. EIOPA's
            workbook gives the default of this and of the next three.
        last_liquid: For Smith-Wilson, the longest quote to use, in years; for other files, by default the longest.
        convergence_point: For Smith-Wilson, the year by which the forward rate must be within 1 bp of `ufr`. For other
            files it is by default 40 years after the last liquid point, or year 60 if that is later.
        smoothing_point: For `smoothing-point`, the maturity in years from which the curve is extrapolated.
        llfr_weights: For that method, each maturity's weight in the last liquid forward rate, like
            `{20: 0.6, 30: 0.4}`. The first is the smoothing point, which by default has all the weight.
        alpha: For that method, the speed of convergence, a year. The default is 0.11, or 0.4 for the workbook's Sweden.

    Returns:
        The curves, with each date's status and yield errors.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2024"))
        >>> round(curves.at("2024-06-28").zero("10Y"), 4)
        0.0431
    """
    shape = None if method is None or isinstance(method, str) else checked_shape(method)
    name = method.lower() if isinstance(method, str) else ""
    if shape is not None:
        name = OWN
    long_end = LongEnd(ufr, last_liquid, convergence_point, smoothing_point, llfr_weights, alpha)
    name = chosen_method(name, long_end)
    if isinstance(yields, BondPrices):
        one_of("method", name or "fama-bliss", ["fama-bliss"], "For bond prices")
        return fit_bond_prices(yields)
    if name == "fama-bliss":
        if isinstance(yields, YieldPanel):
            raise InputError("The Fama-Bliss method needs bond prices, not yields. Use read_bond_prices.")
        return fit_bond_prices(read_bond_prices([] if yields is None else yields))
    if yields is None:
        yields = read_yields()
    panel = yields if isinstance(yields, YieldPanel) else read_yields(yields)
    if panel.parameters is not None and name in ("", "svensson"):
        return _published(panel, panel.parameters.to_numpy())
    if shape is None:
        usual = "smooth" if panel.index is None else "flat-forward"
        name = one_of("method", name or usual, [*FEWEST_QUOTES, "fama-bliss"])
    if name == "smith-wilson":
        return _fit_smith_wilson(panel, long_end)
    setting: Setting = shape
    if name == SMOOTHING_POINT:
        panel, setting = smoothing_setting(panel, long_end)
    return _with_warnings(fit_panel(panel, name, setting))


def _with_warnings(curves: Curves) -> Curves:
    """Warn of dates that failed or took a simpler model, and of forwards that swing between the quotes."""
    panel = curves.panel
    method = curves.method
    status = curves.status.to_numpy()
    is_ok = status == "ok"
    failed = np.flatnonzero(~is_ok)
    good = np.flatnonzero(is_ok)
    reasons = some((f"{iso(panel.dates[row])} ({status[row]})" for row in failed), 2)
    if np.isnan(curves.errors.to_numpy()).all():
        raise InputError(f"No date in {panel.source} could be fitted: {reasons}.")
    if len(failed):
        warn(CoverageWarning, f"No curve on {count(len(failed), 'date')}: {reasons}.")
    if method == "svensson" and (simpler := int((curves.models.to_numpy()[good] != method).sum())):
        warn(
            ModelWarning,
            f"Nelson-Siegel was fitted instead of Svensson on {count(simpler, 'date')}, which had fewer than six "
            "quotes or no use for a second hump.",
        )
    if method not in _THROUGH_QUOTES or (panel.index is not None and method in ("flat-forward", SMOOTHING_POINT)):
        return curves
    sample = good[:: -(-len(good) // _WIGGLE_SAMPLE)]
    years = quarterly_grid(panel.maturities[-1])
    longest = np.where(np.isnan(panel.quotes.to_numpy()[sample]), 0.0, panel.maturities).max(axis=1)
    forwards = sample_forwards(take(curves.shapes, sample), years)
    wiggles = wiggle_warnings(np.where(years <= longest[:, None] + 1e-9, forwards, np.nan), panel.dates[sample], years)
    warn(ModelWarning, *wiggles)
    return replace(curves, wiggly=bool(wiggles))


def fit_panel(panel: YieldPanel, method: str, setting: Setting) -> Curves:
    """Fit every date's quotes. Failures show only in the status, with no warning or error."""
    quotes = bills_as_par(panel).quotes.to_numpy()
    schedule = schedule_of(panel)
    if method in _THROUGH_QUOTES:
        fits = _fit_exactly(quotes, schedule, panel.maturities, method, setting)
        _flag_long_end_failures(fits, panel, method, setting)
    elif method == OWN:
        fits = _fit_user_shape(quotes, schedule, setting)
    else:
        fits = _fit_parameters(quotes, schedule, method)
    return replace(assemble(panel, method, *fits), setting=setting)


def _fit_smith_wilson(panel: YieldPanel, given: LongEnd) -> Curves:
    liquid, ultimate = smith_wilson_setting(panel, given)
    if liquid.index is not None:  # paid late, a swap is no fixed set of payments, so its zero yields stand in for it
        zero = fit_panel(liquid, "flat-forward", None).zero(liquid.maturities).where(liquid.quotes.notna())
        liquid = replace(liquid, quotes=zero, kind="zero", compounding="continuous", index=None).select()
    curves = _with_warnings(fit_panel(liquid, "smith-wilson", ultimate))
    if panel.extrapolation is not None and all(option is None for option in given):
        # With the workbook's own parameters, its long rates are a check.
        gap = (np.expm1(curves.zero(panel.maturities)) - panel.quotes).abs().max(axis=None)
        if gap > _PUBLISHED_TOLERANCE:
            warn(
                DataWarning,
                f"Refitted by Smith-Wilson, the long rates are up to {1e4 * gap:.0f} bp from those in {panel.source}. "
                "EIOPA's shocked curves are not Smith-Wilson curves. To keep the published rates, choose no method.",
            )
    return curves


def _flag_long_end_failures(fits: _DateFits, panel: YieldPanel, method: str, setting: Setting) -> None:
    """Set the status, in place, of dates whose quotes reprice but cannot be extrapolated as asked."""
    shapes, errors, status, _ = fits
    if method == "smith-wilson":
        status[(status == "ok") & (shapes.speed >= MAX_ALPHA)] = (
            f"no alpha up to {MAX_ALPHA:g} brings the forward within 1 bp of the ultimate rate by year "
            f"{setting.years:g}"
        )
    if method == SMOOTHING_POINT:
        longest = setting.maturities[-1]
        reaches = panel.quotes.loc[:, panel.maturities > longest - 1e-3].notna().any(axis=1).to_numpy()
        status[(status == "ok") & ~reaches] = f"the last liquid forward rate needs a {tenor_label(longest)} quote"
        errors[:, panel.maturities > setting.maturities[0] + 1e-3] = np.nan  # these are not meant to reprice


def _published(panel: YieldPanel, parameters: np.ndarray) -> Curves:
    betas, decays = np.split(parameters.copy(), [4], axis=1)
    models = np.where(np.isnan(decays[:, 1]), "nelson-siegel", "svensson")
    decays[:, 1] = np.where(np.isnan(decays[:, 1]), decays[:, 0], decays[:, 1])
    shapes = SvenssonCurve(betas, decays, np.full(len(betas), np.inf))  # type: ignore[arg-type]
    return assemble(panel, "published", shapes, panel.quotes.to_numpy() * 0, np.full(len(betas), "ok"), models)


def _fails_to_reprice(errors: np.ndarray, quotes: np.ndarray) -> np.ndarray:
    return (~(np.abs(errors) < _REPRICING_TOLERANCE) & ~np.isnan(quotes)).any(axis=1)


def _fit_exactly(
    quotes: np.ndarray, schedule: Schedule, tenors: np.ndarray, method: str, setting: Setting
) -> _DateFits:
    shapes, errors, _ = fit_rows(quotes, schedule, method, setting)
    status = _repeated("ok", len(quotes))
    # The tenor to blame is the first whose arrival leaves no solution.
    unexplained = np.flatnonzero(_fails_to_reprice(errors, quotes))
    for column, maturity in enumerate(tenors if len(unexplained) else ()):
        rows = unexplained[~np.isnan(quotes[unexplained, column])]
        if len(rows):
            shorter = np.where(np.arange(quotes.shape[1]) <= column, quotes[rows], np.nan)
            failing = rows[
                _fails_to_reprice(fit_rows(shorter, on_dates(schedule, rows), method, setting).errors, shorter)
            ]
            status[failing] = (
                f"no {method} curve with positive discount factors reprices the {tenor_label(maturity)} quote"
            )
            unexplained = np.setdiff1d(unexplained, failing)
    return _DateFits(shapes, errors, status, _repeated(method, len(quotes)))


def _repeated(word: str, dates: int) -> np.ndarray:
    """`np.full` would make a string for each date, where these share one."""
    return np.array([word], object).repeat(dates)


def _fit_parameters(quotes: np.ndarray, schedule: Schedule, method: str) -> _DateFits:
    counts = (~np.isnan(quotes)).sum(axis=1)
    dates = len(quotes)
    shapes: Any = SvenssonCurve(np.full((dates, 4), np.nan), np.full((dates, 2), np.nan), np.full(dates, np.nan))  # type: ignore[arg-type]
    errors = np.full_like(quotes, np.nan)
    converged = np.zeros(dates, bool)
    models = np.full(dates, method, object)

    def store(rows: np.ndarray, fitted: Fitted, chosen: np.ndarray) -> None:
        for stored, fresh in zip(jax.tree.leaves((shapes, errors, converged)), jax.tree.leaves(fitted), strict=True):
            stored[rows[chosen]] = fresh[chosen]

    def rmse(table: np.ndarray, rows: Any) -> np.ndarray:
        return np.sqrt(np.nansum(table**2, axis=1) / counts[rows])

    rows = np.flatnonzero(counts >= FEWEST_QUOTES[method])
    if len(rows):
        store(rows, fit_rows(quotes[rows], on_dates(schedule, rows), method), np.ones(len(rows), bool))
    if method == "svensson":
        fitted = ~np.isnan(shapes.decays[:, 0])
        same_decay = np.abs(np.log(shapes.decays[:, 0] / shapes.decays[:, 1])) < _SAME_DECAY
        svensson_rmse = rmse(errors, slice(None))
        one_hump = same_decay | (svensson_rmse < _NEGLIGIBLE_RMSE) | (svensson_rmse > _POOR_FIT_RMSE)
        rows = np.flatnonzero((counts >= FEWEST_QUOTES["nelson-siegel"]) & (one_hump | ~fitted))
        if len(rows):
            simpler = fit_rows(quotes[rows], on_dates(schedule, rows), "nelson-siegel")
            as_good = ~fitted[rows] | (rmse(simpler.errors, rows) <= rmse(errors[rows], rows) + _NEGLIGIBLE_RMSE)
            store(rows, simpler, as_good)
            models[rows[as_good]] = "nelson-siegel"

    status = _least_squares_status(Fitted(shapes, errors, converged), counts)
    status[counts < FEWEST_QUOTES["nelson-siegel"]] = "fewer than the four quotes that Nelson-Siegel needs"
    return _DateFits(shapes, errors, status, models)


def _fit_user_shape(quotes: np.ndarray, schedule: Schedule, start: Shape) -> _DateFits:
    fitted = fit_rows(quotes, schedule, OWN, start)
    counts = (~np.isnan(quotes)).sum(axis=1)
    status = _least_squares_status(fitted, counts)
    status[counts < parameter_count(start)] = f"fewer quotes than the shape's {parameter_count(start)} parameters"
    return _DateFits(fitted.shapes, fitted.errors, status, np.full(len(quotes), OWN))


def _least_squares_status(fitted: Fitted, counts: np.ndarray) -> np.ndarray:
    status = np.full(len(counts), "ok", object)
    status[~fitted.converged] = f"{POOR_FIT}: the search did not converge"
    rmse = np.sqrt(np.nansum(fitted.errors**2, axis=1) / counts)
    for row in np.flatnonzero(rmse > _POOR_FIT_RMSE):
        status[row] = f"{POOR_FIT}: it misses the quotes by {1e4 * rmse[row]:.0f} bp (RMSE)"
    status[np.isfinite(fitted.errors).sum(axis=1) != counts] = "the least-squares search found no finite fit"
    return status
