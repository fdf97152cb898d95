"""Face, price, value and accrued interest overdetermine each other. That settles their units, and clean or dirty."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.cells import median, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.figures import Figures
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.instruments.kind import derivatives
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import day_numbers
from jaxrates.market.street import accrued_interest

ACCRUING = ("bond", "callable", "linker", "floater", "mortgage", "loan")
# Quoted prices are in thousandths of a point, or in 256ths.
_TICKS = (1000, 256)
_ROUNDED_PRICE = 1e-5
_BY_CHANCE = 1e-4
_SIGNIFICANT = 4.0
_FEWEST_BONDS = 30


def read_prices(columns: Columns) -> np.ndarray:
    """Clean prices per 100."""
    prices = columns.numbers("price")
    label = columns.label("price")
    if "32" in label:
        # There 95.16 is 95 and 16 thirty-seconds.
        is_dotted = mention(columns.texts("price"), r"^\d+[.,][0-3]\d$")
        prices = np.where(is_dotted, np.floor(prices) + prices % 1 * 100 / 32, prices)
    return prices * (100 if re.search(r"per 1\b|decimal", label) else 1)


def read_yields(columns: Columns, meaning: str, figures: Figures) -> np.ndarray:
    """Yields in decimals. An unclear unit is an error only where they stand in for prices."""
    yields = columns.numbers(meaning, skip_words=True)
    if "decimal" in columns.label(meaning):
        return yields
    unitless = yields[~figures.is_priced & (figures.coupon > 0.005) & ~columns.in_percent(meaning) & (yields > 0)]
    if len(unitless) and unitless.max() < 0.2:
        problem = "is under 0.2% throughout"
        raise columns.ambiguity(columns.first(meaning), problem, f"{meaning} (decimal)", f"{meaning} (%)")
    return yields / 100


def in_same_units(columns: Columns, terms: pd.DataFrame) -> pd.DataFrame:
    """Rescale faces and prices to agree with the values: a quantity may be in lots, and a price per lot or per 1."""
    is_debt = terms["kind"].isin(ACCRUING)
    price = median(terms["price"][is_debt])
    ratio = (100 * terms["market_value"] / terms["face"] / terms["index_ratio"] / terms["price"])[is_debt].abs()
    power = np.log10(ratio[ratio > 0]).median()
    if np.isnan(power) and price < 2.5 and "(" not in columns.label("price"):
        raise columns.ambiguity(
            columns.first("price"), "is too low for prices per 100", "price (per 1)", "price (per 100)"
        )
    if not abs(power - np.round(power)) < 0.03 or np.round(power) == 0:
        return terms
    scale = 10 ** np.round(power)
    if scale < 1 and price < 300:
        column = columns.having("dirty value", "market value", "clean value")[0]
        problem = f"is the face times the price, over {1 / scale:,.0f}"
        raise columns.ambiguity(
            column, problem, f"market value ({'millions' if scale < 1e-4 else 'thousands'})", IGNORE
        )
    # A price for each unit is of a face of 1, 25 or 1,000.
    price_scale = 100 if price < 2.5 else 0.1 if price > 300 else 4 if price < 30 and scale == 100 else 1
    columns.journal.doubt(
        f"In {columns.source}, a face does not fit its price and market value. So that they agree, faces are "
        f"multiplied by {scale / price_scale:,g} and prices by {price_scale:g}."
    )
    is_rescaled = is_debt | terms["kind"].isin(["securitised", "other"]) & terms["coupon"].notna()
    # No swap is worth more than its notional.
    if ((terms["kind"] == "swap") & (terms["market_value"].abs() > terms["face"].abs() / 3)).any():
        is_rescaled |= terms["kind"] == "swap"
    return terms.assign(
        face=terms["face"].mask(is_rescaled, terms["face"] * scale / price_scale),
        price=terms["price"].mask(is_rescaled, terms["price"] * price_scale),
    )


def accrued_amounts(terms: pd.DataFrame, accrued: pd.Series) -> pd.Series:
    """Accrued interest in money, from a column of money or of points per 100."""
    years = (accrued / terms["face"] / terms["coupon"].where(terms["coupon"] > 0)).abs()
    is_per_100 = years[years > 0].median() < 1e-3 and not (accrued.abs() > 110 * terms["coupon"]).any()
    if is_per_100:
        return accrued * terms["face"] / 100
    is_local = terms["was_local"] | _is_local(terms, accrued)
    return accrued.mask((terms["face"] < 0) & (accrued > 0), -accrued) / terms["fx"].where(is_local).fillna(1.0)


def _is_local(terms: pd.DataFrame, accrued: pd.Series) -> bool:
    """Whether foreign bonds have accrued more than a year's interest in the fund's currency."""
    return bool(((accrued / terms["face"] / terms["coupon"]).abs()[terms["fx"] > 1] > 1.1).any())


def with_dirty_values(
    columns: Columns, terms: pd.DataFrame, accrued: pd.Series, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """Add the file's accrued interest to clean values. With none, a clean value becomes a clean price."""
    face = terms["face"] * terms["index_ratio"]
    value = terms["market_value"]
    rows = terms["kind"].isin(ACCRUING) & value.notna()
    if not rows.any() or "dirty value" in columns:
        return terms
    evidence = _clean_evidence(columns, terms[rows], accrued[rows], as_of)
    if not evidence:
        return terms
    columns.journal.note(f"Market values leave out accrued interest, which is added: {evidence}.")
    price = 100 * value / face.where(face != 0)
    # A face that does not fit is mended in the valuation, from the file's own price.
    has_price = rows & (price > 0) & ~((price / terms["price"] - 1).abs() > 0.01)
    listed = accrued.notna() & ~terms["kind"].isin(derivatives())
    return terms.assign(
        price=terms["price"].mask(has_price, price),
        market_value=value.mask(has_price).mask(listed, value + accrued),
    )


def _clean_evidence(columns: Columns, terms: pd.DataFrame, accrued: pd.Series, as_of: pd.Timestamp | None) -> str:
    """The evidence that the values are clean; empty if there is none, and they are taken as dirty."""
    if "clean value" in columns and "market value" not in columns:
        return "their header says so"
    pays = (terms["coupon"] > 0) & (terms["face"].abs() > 0) & (accrued != 0)
    terms = terms[pays]
    face = (terms["face"] * terms["index_ratio"]).abs()
    value = terms["market_value"].abs()
    # A linker's value may have an index ratio in it that the file does not show.
    gaps = (100 * value / face - terms["price"])[
        (terms["kind"] != "linker") | (terms["kind"] == "linker").all()
    ].dropna()
    if len(gaps):
        is_rounding = gaps.abs() < 0.006 + 50 / face[gaps.index]
        return "they are the faces times the clean prices" if is_rounding.mean() >= 0.5 else ""
    interest = accrued[pays].abs()
    resolution = _resolution(pd.concat([value, interest]))
    if _are_quoted_prices(value, face, resolution, 0.05 if interest.notna().any() else _BY_CHANCE):
        return "over the faces, they are prices in whole ticks"
    if interest.notna().any():
        if _are_quoted_prices(value - interest, face, resolution, 0.05):
            return ""
        column = columns.first("market value")
        raise columns.ambiguity(column, "may or may not include the accrued interest", "clean value", "dirty value")
    if as_of is not None and _yields_follow_accrual(
        terms[terms["kind"].isin(["bond", "callable"])], int(day_numbers(as_of))
    ):
        return "otherwise yields would rise and fall with the time since each coupon"
    return ""


def _resolution(amounts: pd.Series) -> float:
    """The largest power of ten that they are all multiples of."""
    amounts = amounts.dropna()
    steps = 10.0 ** np.arange(4, -3, -1)
    dividing = (step for step in steps if np.allclose(amounts / step, np.round(amounts / step), rtol=0, atol=1e-3))
    return next(dividing, 0.01)


def _are_quoted_prices(value: pd.Series, face: pd.Series, resolution: float, level: float) -> bool:
    """Whether most values over faces fall on a price tick, with a probability by chance of under `level`."""
    price = 100 * value / face
    tolerance = 100 * resolution / face + _ROUNDED_PRICE
    chance = 2 * tolerance * sum(_TICKS)
    on_tick = np.any([np.abs(price - np.round(price * ticks) / ticks) <= tolerance for ticks in _TICKS], axis=0)
    informative = (chance < 0.3).to_numpy()
    return bool(
        informative.any()
        and on_tick[informative].mean() > 0.7
        and np.log(chance[informative & on_tick]).sum() < np.log(level)
    )


def _yields_follow_accrual(bonds: pd.DataFrame, today: int) -> bool:
    """Whether the values are clean, by a regression of approximate yields on accrued interest.

    Taking a clean value as dirty raises the yield by accrued interest over duration, a sawtooth in maturity. With the
    coupon and a smooth curve as controls, the slope on that is 1 for clean values and 0 for dirty ones:

        yields = (coupon + (1 - clean) / years) / mean_price
        yields ~ slope * accrued / years / mean_price + controls
    """
    years = years_to_maturity(bonds, today)
    price = (bonds["market_value"] / bonds["face"]).to_numpy()
    rows = (years > 0.7) & (years < 15) & (price > 0.6) & (price < 1.3) & bonds["date"].notna().to_numpy()
    if rows.sum() < _FEWEST_BONDS:
        return False
    years = years[rows]
    coupon = bonds["coupon"].to_numpy()[rows]
    accrued = accrued_interest(bonds[rows], today)
    clean = price[rows] - accrued
    mean_price = 0.6 * clean + 0.4
    yields = (coupon + (1 - clean) / years) / mean_price
    design = np.column_stack(
        [accrued / years / mean_price, coupon / years, coupon, 1 / years, np.vander(np.log(years), 4)]
    )
    inliers = np.ones(len(years), bool)
    for _ in range(3):
        slopes = np.linalg.lstsq(design[inliers], yields[inliers])[0]
        residuals = yields - design @ slopes
        inliers = np.abs(residuals) < 4 * np.median(np.abs(residuals)) + 1e-6
    standard_error = residuals[inliers].std() * np.sqrt(np.linalg.pinv(design[inliers].T @ design[inliers])[0, 0])
    return bool(slopes[0] > max(0.6, _SIGNIFICANT * standard_error))


def check_prices(columns: Columns, terms: pd.DataFrame) -> None:
    """Say which bonds have no price where others do, and whether the weights bear the values out."""
    is_debt = terms["kind"].isin(ACCRUING)
    is_priced = terms[["price", "market_value", "yield_to_maturity", "yield_to_worst", "spread"]].notna().any(axis=1)
    if (
        columns.having("price", "dirty price", "market value", "clean value", "dirty value", "weight")
        and (rows := is_debt & ~is_priced).any()
    ):
        columns.journal.assume(
            f"{columns.source} gives no price for {count(rows.sum(), 'position')}, valued on the curve with no spread: "
            f"{some(terms['name'][rows])}."
        )
    weights = pd.Series(columns.numbers("weight", skip_words=True))
    look_like_fractions = 0.5 < weights.sum() < 3 and weights.max() <= 1 and len(weights) < 50_000
    total = weights.sum() * (100 if look_like_fractions and not columns.in_percent("weight").any() else 1)
    if weights.count() > 0.9 * len(weights):
        if 90 < total < 110:
            columns.journal.note(f"The weights add up to {total:.1f}%.")
        else:
            cause = (
                "the file lists only part of the fund" if total < 90 else "rows are counted twice, or the fund borrows"
            )
            columns.journal.doubt(f"The weights in {columns.source} add up to {total:.0f}%. Perhaps {cause}.")
