"""Validate the holdings' predicted returns against a fund's realised ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.display.progress import progress
from jaxrates.display.text import some
from jaxrates.errors import DataWarning, InputError, ModelWarning, carries_warnings, quietly, warn
from jaxrates.hedge.fit import fit_hedge
from jaxrates.hedge.result import Hedge, hedge_name
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.io.readers.returns import FundReturns, read_returns
from jaxrates.io.tables.options import ReadOptions
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso, span_text
from jaxrates.market.rates import BASIS_POINT
from jaxrates.risk.backtest import breach_tests
from jaxrates.risk.check.compare import FEWEST_PERIODS, Spans, agreement, durations, shared_spans
from jaxrates.risk.check.predict import Predicted, predict, rolling_var
from jaxrates.risk.check.result import HELD_FIXED, Check
from jaxrates.risk.losses import Losses, check_level
from jaxrates.valuation.exposures import resolved_book_of
from jaxrates.valuation.history import NEARLY_ALL
from jaxrates.valuation.market_data import MarketData, market_data_for
from jaxrates.valuation.nonrate.assumed import ISSUERS
from jaxrates.valuation.nonrate.notes import held_constant, how_to_give, in_words, measured_shares
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook

DAYS = 500
_FAR_OFF = 1.5
_NOISE_BP = 5.0
_OUTLIER_MULTIPLE = 20
_MUCH_OF_THE_VARIANCE = 0.1
# Percent and decimals differ by a hundred times, so a size within this of the predicted one tells them apart.
_SAME_UNIT = 8.0


@progress("Checking against real returns")
@carries_warnings
def check_returns(
    portfolio: Portfolio,
    curves: Curves | MarketData,
    returns: Any = None,
    date: DateLike | None = None,
    *,
    hedge: Hedge | None = None,
    days: int = DAYS,
    level: float = 0.99,
    seed: int = 0,
) -> Check:
    """Set the returns that the holdings predict beside the fund's real ones. The holdings are held fixed.

    Args:
        portfolio: From `read_portfolio`.
        curves: The history, or `MarketData`. A credit fund's daily returns need its `spreads`.
        returns: A file or a pandas table with dates, and NAVs with their distributions, adjusted closes or returns. By
            default, `portfolio.returns`, from the workbook's own NAV sheet.
        date: Of the holdings. The default is their own, or else the last curve's.
        hedge: From `fit_hedge`, to apply to the real returns. The default is that function's own.
        days: How many trading days up to that date to use. All that come after it are used too.
        level: Of the VaR, in decimals.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        Variance explained, volatility, the risk that the hedge really left, VaR breaches and the implied duration.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> made_up = (-4.9 * curves.zero("7Y").iloc[:, 0].diff()).rename("return")
        >>> check = jr.check_returns(jr.read_portfolio("ladder"), curves, made_up)
        >>> check.table["r2"].round(1).to_dict()
        {1: 1.0, 5: 1.0, 21: 1.0}
    """
    check_level(level)
    if days < FEWEST_PERIODS:
        raise InputError(f"{keyword('days')} must be {FEWEST_PERIODS} or more; got {days}.")
    realised = fund_returns(portfolio, returns)
    if hedge is None:
        with quietly():
            hedge = fit_hedge(portfolio, curves, date)
        resolved = resolved_book_of(hedge.exposures)
    else:
        resolved = resolve_portfolio(portfolio, curves, date)
    if not isinstance(hedge, Hedge) or hedge.exposures.date != resolved.market.date:
        raise InputError(f"`hedge` takes the result of `fit_hedge` on the same date, {iso(resolved.market.date)}.")
    resolved.issue_warnings()
    losses = Losses(resolved, resolved.data.curves, level=level, seed=seed)
    return check_of(losses, market_data_for(portfolio, curves), realised, hedge, days)


def fund_returns(portfolio: Portfolio, given: Any = None) -> FundReturns:
    if isinstance(given, FundReturns):
        return given
    if given is not None:
        return read_returns(given, ReadOptions())
    if portfolio.returns is None:
        raise InputError(
            f"There are no real returns to check against: {portfolio.source} has no sheet of NAVs. Give dates with "
            f"NAVs, adjusted closes or returns as {keyword('returns')}."
        )
    return FundReturns(portfolio.returns, "its NAV", "the workbook's NAV history")


@carries_warnings
def check_of(losses: Losses, data: MarketData, realised: FundReturns, hedge: Hedge, days: int = DAYS) -> Check:
    """For a book that is already resolved. `data` are the whole histories, which may go beyond its date."""
    resolved = losses.resolved
    value = resolved.measures["value"].sum()
    date = resolved.market.date
    if not resolved.per_value > 0:
        raise InputError("Returns are shares of the value, and this portfolio's is next to nothing or negative.")
    days_per_step = losses.past.days_per_step
    steps = usable_steps(data.curves)
    first = max(int((steps.dates <= date).sum()) - round(days / days_per_step), 0)
    since = steps.before.dates[first]
    _spans(realised, steps, since)  # so that a fault is found before the work of predicting
    stop = int((steps.dates <= max(date, realised.returns.index[-1])).sum())
    predicted = predict(losses, data, steps.only(slice(max(first - losses.window, 0), stop)), hedge)
    realised = _in_decimals(realised, predicted, since)
    spans = _spans(realised, predicted.steps, since)

    by_day = pd.DataFrame(
        {
            "realised": spans.realised,
            "predicted": spans.compounded(predicted.total),
            "rates_only": spans.compounded(predicted.rates),
            "hedge": spans.sums(predicted.hedge),
            "var": np.nan,
        },
        spans.dates.rename("date"),
    )
    is_one_step = spans.stop - spans.first == 1
    by_day.loc[is_one_step, "var"] = rolling_var(
        predicted, spans.first[is_one_step], losses.window, losses.level, losses.seed
    )
    later = spans.only(spans.dates > date)
    duration = resolved.measures["effective_dv01"].sum() / BASIS_POINT / value
    notes = _nonrate_note(losses), _currency_note(resolved)
    check = Check(
        date=date,
        table=agreement(resolved, predicted, spans, days_per_step),
        after=agreement(resolved, predicted, later, days_per_step) if len(later.dates) >= FEWEST_PERIODS else None,
        days=by_day,
        breaches=_breaches(by_day[is_one_step], losses, value),
        durations=durations(resolved, predicted, spans, duration, days_per_step),
        level=losses.level,
        hedge=hedge_name(hedge) + ("" if hedge.target is None else f" to {hedge.target}"),
        notes=(f"Real returns are from {realised.how}.", HELD_FIXED, *filter(None, notes)),
        source=f"{resolved.portfolio.source} on {iso(date)} against {realised.source}",
    )
    _warn_of_gaps(losses, predicted, spans)
    warn(ModelWarning, *_mismatches(check))
    return check


def _spans(realised: FundReturns, steps: Steps, since: pd.Timestamp) -> Spans:
    # Percent would not compound as decimals, and only the dates matter until the unit is known.
    returns = realised.returns / 1e4 if realised.unstated else realised.returns
    spans = shared_spans(returns, steps) if len(returns) > 1 and len(steps.dates) else None
    spans = spans and spans.only(spans.dates > since)
    if spans is None or len(spans.dates) < FEWEST_PERIODS:
        raise InputError(
            f"A check needs {FEWEST_PERIODS} returns on the curves' dates since {iso(since)}. The returns from "
            f"{realised.source} cover {span_text(realised.returns.index)}, and the curves end on "
            f"{iso(steps.dates[-1])}. For earlier ones, raise {keyword('days')}."
        )
    if not spans.realised.std() > 0:
        raise InputError(f"The returns from {realised.source} do not vary.")
    return spans


def _in_decimals(realised: FundReturns, predicted: Predicted, since: pd.Timestamp) -> FundReturns:
    """Returns with no stated unit are taken as decimals or percent, whichever matches the predicted volatility."""
    if not realised.unstated:
        return realised
    spans = _spans(realised, predicted.steps, since)
    variance = spans.compounded(predicted.total).var()
    if predicted.moves is not None and predicted.exposures is not None:
        variance += spans.sums((predicted.moves.residual_gains(predicted.exposures) ** 2).sum(axis=1)).mean()
    ratio = 1e4 * spans.realised.std() / max(np.sqrt(variance), 1e-12)
    for unit, size in (("decimals", 1), ("percent", 100)):
        if 1 / _SAME_UNIT < ratio / size < _SAME_UNIT:
            return FundReturns(realised.returns / size, realised.source, f"{realised.how}, in {unit} by their size")
    raise InputError(
        f"The returns in {realised.source} are {ratio:.3g} times the size that the holdings predict, so their unit is "
        "unclear. Give them in percent, with % in the header."
    )


def _breaches(days: pd.DataFrame, losses: Losses, value: float) -> pd.DataFrame:
    limits = {"walked forward": days["var"]}
    if loss := losses.loss("filtered"):
        limits["today's"] = pd.Series(loss.at(losses.level)[0] / value, days.index)
    rows = {
        name: breach_tests((days["realised"] < -var)[var.notna()].to_numpy(), losses.level)
        | {"var_bp": var.mean() / BASIS_POINT}
        for name, var in limits.items()
        if var.count() >= FEWEST_PERIODS
    }
    columns = ["days", "breaches", "breach_pct", "kupiec_p", "var_bp"]
    return pd.DataFrame.from_dict(rows, "index").reindex(columns=columns).rename_axis("var")


def _nonrate_note(losses: Losses) -> str | None:
    if losses.exposure is None:
        return held_constant(losses.resolved)
    sources = in_words(losses.exposure.market_sources)
    return f"The duration with others moving includes how {sources} move with rates."


def _currency_note(resolved: ResolvedBook) -> str | None:
    if not resolved.currencies_at_risk:
        return None
    return (
        f"The returns are taken to be in {resolved.market.base_currency}. Each other market is at its own close, or "
        "its last if it was closed. That may be hours from the fund's, so judge by the week or the month."
    )


def _warn_of_gaps(losses: Losses, predicted: Predicted, spans: Spans) -> None:
    if predicted.moves is None or losses.exposure is None:
        return
    shares = measured_shares(losses.exposure, predicted.moves.is_assumed[spans.first[0] : spans.stop[-1]])
    if lacking := [source for source, share in shares.items() if share < NEARLY_ALL and source != ISSUERS]:
        days = "some days" if any(shares[source] for source in lacking) else "any day"
        warn(
            DataWarning,
            f"There is no history of {in_words(lacking)} for {days} of the check. The variance explained leaves those "
            f"moves out; the predicted risk and the VaR assume them. {how_to_give(lacking)}",
        )


def _mismatches(check: Check) -> Iterator[str]:
    days = check.days
    last = check.table.iloc[-1]
    misses = (days["realised"] - days["predicted"]).abs()
    is_outlier = (misses > _OUTLIER_MULTIPLE * misses.median()) & (
        misses**2 > _MUCH_OF_THE_VARIANCE * (days["realised"] ** 2).sum()
    )
    if is_outlier.any():
        listed = some(f"{gain:+.1%} on {iso(day)}" for day, gain in days["realised"][is_outlier].items())
        yield (
            f"Much of the real variance is in moves that the holdings do not predict: {listed}. If that is a split, a "
            "payout or a bad tick, correct it."
        )
    if days["predicted"].std() > 0:
        correlation, *shifted = (days["realised"].corr(days["predicted"].shift(lag)) for lag in (0, 1, -1))
        if max(shifted) > max(correlation, 5 / np.sqrt(len(days))):
            yield "The real returns seem a period out of step with the curves. Check their dates."
    for what, prefix in (("risk", ""), ("risk after the hedge", "hedged_")):
        realised = last[f"{prefix}realised_bp"]
        predicted = last[f"{prefix}predicted_bp"]
        if not predicted / _FAR_OFF <= realised <= predicted * _FAR_OFF and abs(realised - predicted) > _NOISE_BP:
            yield (
                f"The real returns do not bear out our {what}: {realised:.0f} bp over {check.table.index[-1]} days, "
                f"against {predicted:.0f}. The fund may have held other things then, or have risks that are not "
                "modelled."
            )
    if len(check.breaches):
        walked = check.breaches.iloc[0]
        if walked["kupiec_p"] < 0.01 and walked["breach_pct"] > 100 * (1 - check.level):
            yield f"The real returns breached the {100 * check.level:g}% VaR on {walked['breach_pct']:.1f}% of days."
