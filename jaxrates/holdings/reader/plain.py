"""Positions as a table in our own columns and a file's units, which reads back as the same positions."""

import numpy as np
import pandas as pd

from jaxrates.market.tenors import spelled_tenor, tenor_label
from jaxrates.market.terms import PLAIN

_PERCENTAGES = ("cap", "floor", "first_cap", "periodic_cap", "cpr")


def plain_table(positions: pd.DataFrame, date: pd.Timestamp | None) -> pd.DataFrame:
    """The positions as `inspect` writes them. Empty columns are left out."""
    kind = positions["kind"]
    is_future = kind == "future"
    is_forward = kind == "forward"
    face = positions["face"] * positions["fx"].where(~is_future & ~is_forward).fillna(1.0)
    # A row with no amount at all would be taken for a note.
    face = face.mask(is_forward & face.isna() & positions["market_value"].isna(), 0.0)
    has_schedule = ~kind.isin(
        ["cash", "future", "forward", "equity", "deposit", "mortgage", "securitised", "other", "derivative"]
    )
    is_swap = (kind == "swap") & (positions["structure"] == PLAIN)
    table = {
        "name": positions["name"],
        "kind": kind,
        "maturity": _date_or_tenor(positions["date"], positions["years"]).mask(kind == "cash", ""),
        "coupon": 100 * positions["coupon"],
        "face": face.mask(is_future),
        "contracts": face.where(is_future),
        "side": pd.Series(np.where(face < 0, "pay", "receive")).where(is_swap, ""),
        "price": positions["price"],
        "market value": positions["market_value"],
        **{name: positions[name] for name in ("cusip", "isin", "id", "issuer", "rating", "sector", "currency")},
        "counter currency": positions["counter_currency"],
        "counter face": positions["counter_face"],
        "fund currency": positions["fund_currency"],
        "fx rate": positions["fx"],
        "frequency": positions["frequency"].where(has_schedule & (positions["coupon"] != 0)),
        "day count": positions["day_count"].where(has_schedule, ""),
        "start": _date_or_tenor(positions["start"], positions["start_years"]).replace("0Y", "spot"),
        "first coupon": positions["first_coupon"],
        "ex dividend days": positions["ex_dividend"].where(positions["ex_dividend"] > 0),
        "reset": _date_or_tenor(positions["reset"], positions["reset_years"]),
        "reset frequency": positions["reset_months"].map(_interval, na_action="ignore"),
        "index": positions["index"],
        "margin (bp)": 1e4 * positions["margin"],
        **{f"{name.replace('_', ' ')} (%)": 100 * positions[name] for name in _PERCENTAGES},
        "amortisation": positions["amortisation"],
        "amortisation end": _date_or_tenor(positions["amortisation_end"], positions["amortisation_years"]),
        "interest only end": _date_or_tenor(positions["interest_only_end"], positions["interest_only_years"]),
        **{name: positions[name] * face.abs() for name in ("instalment", "balloon")},
        "sink schedule": positions["sinking"],
        "index ratio": positions["index_ratio"].where(positions["index_ratio"] != 1),
        **{name: positions[name] for name in ("calls", "puts")},
        "call type": positions["only_on_call_dates"].map({True: "European", False: ""}),
        **{name: positions[name] for name in ("option", "contract", "structure", "agency")},
        "wac": 100 * positions["wac"],
        "age": positions["age"],
        "term": _tenors(positions["term"]),
        "payment day": positions["payment_day"],
        "beta (%)": 100 * positions["beta"],
        "runoff (%)": 100 * positions["runoff"],
        "other terms": positions["other_terms"],
        "notional value": positions["notional"],
        "duration": positions["duration"],
        "yield to maturity": 100 * positions["yield_to_maturity"],
        "yield to worst": 100 * positions["yield_to_worst"],
        "z spread (bp)": 1e4 * positions["spread"],
        "as of": pd.Series(date, positions.index, "datetime64[s]"),
    }
    # An empty counter currency marks a single leg.
    always = ("name", "kind", "maturity", "coupon", "face", *(["counter currency"] if is_forward.any() else []))
    frame = pd.DataFrame(
        {name: cells for name, cells in table.items() if name in always or (cells.notna() & (cells != "")).any()}
    )
    # Without a unit, the reader would refuse coupons this small as possible decimals.
    has_small_coupons = frame["coupon"].abs().between(0, 0.2, "neither").any()
    return frame.rename(columns={"coupon": "coupon (%)"}) if has_small_coupons else frame


def _interval(months: float) -> str:
    return f"{months:g}M" if months else "daily"


def _date_or_tenor(dates: pd.Series, years: pd.Series) -> pd.Series:
    return dates.dt.strftime("%Y-%m-%d").astype(object).where(dates.notna(), _tenors(years))


def _tenors(years: pd.Series) -> pd.Series:
    def spelled(length: float) -> str:
        label = tenor_label(length)
        return label if spelled_tenor(label) == length else f"{length:.12f}Y"

    return years.map(spelled, na_action="ignore").astype(object).fillna("")
