"""The SEC's Form N-PORT, in which every US fund lists its holdings, as two plain sheets: `holdings` and `dv01`."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.io.tables.sheets import Sheet

HOLDINGS = "N-PORT holdings"
DV01 = "N-PORT DV01"
_PERIODS = {"period3Mon": 0.25, "period1Yr": 1.0, "period5Yr": 5.0, "period10Yr": 10.0, "period30Yr": 30.0}
_ASSETS = {
    "DBT": "Debt",
    "STIV": "Short-term investment",
    "RA": "Repurchase agreement",
    "EC": "Equity",
    "EP": "Preferred",
    "LON": "Term loan",
    "SN": "Structured note",
    "ABS-MBS": "Non-agency mortgage-backed",
    "ABS-APCP": "Commercial paper",
    "ABS-CBDO": "CLO",
    "ABS-O": "Asset-backed",
}
_ISSUERS = {
    "CORP": "Corporate",
    "UST": "US Treasury",
    "USGA": "Agency",
    "USGSE": "Agency",
    "MUN": "Municipal",
    "NUSS": "Sovereign",
}
_DERIVATIVES = {"DCR": "Credit", "DE": "Share", "DFE": "Exchange rate", "DCO": "Commodity", "DIR": "Interest rate"}
_FLAGS = {"isDefault": "a default", "isPaidKind": "payment in kind"}
_DISCOUNTED = re.compile(r"(?i)strip|zero|discount|bill|paper")
# Some filers give a dollar rate under this as a decimal, and few swaps were ever struck so low.
_LEAST_RATE = 0.1


def is_filing(content: bytes) -> bool:
    return bool(re.search(rb"<(?:\w+:)?edgarSubmission\b", content[:4096]))


def filing_tables(name: str, content: bytes) -> dict[str, pd.DataFrame]:
    """The filing's tables by sheet. The holdings have our own headers, so no column is left to guess."""
    if b"<!DOCTYPE" in content or b"<!ENTITY" in content:
        raise InputError(f"{name} declares a document type, which no SEC filing does. Fetch it again.")
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*(?:<\?xml.*?\?>)?", "", content.decode()))
    except ElementTree.ParseError as problem:
        raise InputError(f"{name} is damaged or incomplete XML ({problem}). Fetch it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    rows = [_holding(element) for element in root.iterfind("formData/invstOrSecs/invstOrSec")]
    if not rows:
        form = _text(root, ".//submissionType") or "unknown"
        raise InputError(f"{name} is an SEC filing (form {form}) with no holdings in the layout of Form N-PORT.")
    holdings = pd.DataFrame(rows).assign(**{"fund currency": "USD", "as of": _text(root, ".//repPdDate")})
    dv01 = [
        {"currency": _text(metric, "curCd"), **{period: risk.get(period, "") for period in _PERIODS}}
        for metric in root.iter("curMetric")
        for risk in metric.iterfind("intrstRtRiskdv01")
    ]
    return {HOLDINGS: holdings.fillna("")} | ({DV01: pd.DataFrame(dv01)} if dv01 else {})


def stated_dv01(sheets: Sequence["Sheet"]) -> pd.DataFrame | None:
    """The manager's own DV01 in dollars, by currency and by years.

    Managers differ on its sign, so it is turned to make the dollar's total a loss when rates rise, as a bond fund's is.
    """
    cells = next((sheet.cells.iloc[1:] for sheet in sheets if sheet.tab == DV01), None)
    if cells is None:
        return None
    table = cells.set_index(0).astype(object).apply(pd.to_numeric, errors="coerce").astype(float)
    table = table.set_axis(list(_PERIODS.values()), axis=1).rename_axis("currency")
    totals = table.sum(axis=1)
    return -table if totals.get("USD", totals.sum()) < 0 else table


def _text(element: Element, path: str, attribute: str | None = None) -> str:
    child = element.find(path)
    text = "" if child is None else (child.get(attribute) if attribute else child.text) or ""
    return "" if text.strip().upper() in ("N/A", "XXXX") else text.strip()


def _holding(holding: Element) -> dict[str, str]:
    asset = _text(holding, "assetCat")
    issuer = _text(holding, "issuerCat")
    name = _text(holding, "name")
    title = _text(holding, "title")
    row = {
        # Some filers' titles are no more than a class of security.
        "name": title if len(title) > 12 or name.lower()[:3] in title.lower() else f"{name} {title}".strip(),
        "issuer": name,
        "cusip": _text(holding, "cusip"),
        "isin": _text(holding, "identifiers/isin", "value"),
        "id": _text(holding, "identifiers/ticker", "value") or _text(holding, "identifiers/other", "value"),
        "sector": _ISSUERS.get(issuer, ""),
        "type": _ASSETS.get(asset) or _text(holding, "assetConditional", "desc") or asset,
        "face": _text(holding, "balance"),
        "side": _text(holding, "payoffProfile"),
        "clean value": _text(holding, "valUSD"),
        "currency": _text(holding, "curCd") or _text(holding, "currencyConditional", "curCd"),
        "fx rate": _text(holding, "currencyConditional", "exchangeRt"),
    }
    if asset == "ABS-MBS" and issuer in ("USGA", "USGSE"):
        row["type"] = "Agency mortgage-backed"
    if asset.startswith("ABS") and asset != "ABS-APCP":
        row["sector"] = row["type"]
    if (derivative := holding.find("derivativeInfo/*")) is not None:
        return (
            row
            | {"issuer": "", "side": "", "sector": _DERIVATIVES.get(asset, "Other"), "type": ""}
            | _derivative(derivative, asset, row)
        )
    if (debt := holding.find("debtSec")) is not None:
        return row | _debt(debt, asset == "STIV" or issuer == "UST" or bool(_DISCOUNTED.search(row["name"])))
    if (repo := holding.find("repurchaseAgrmt")) is not None:
        return row | {"kind": "cash", "face": "", "maturity": _text(repo, "maturityDt")}
    return row | ({"kind": "cash"} if asset == "STIV" else {})


def _debt(debt: Element, is_discounted: bool) -> dict[str, str]:
    others = [term for flag, term in _FLAGS.items() if _text(debt, flag) == "Y"]
    others += (
        ["a conversion into shares"]
        if debt.find("dbtSecRefInstruments") is not None and _text(debt, "isContngtConvrtbl") != "Y"
        else []
    )
    coupon_kind = _text(debt, "couponKind")
    coupon = _text(debt, "annualizedRt")
    # With no coupon, the rate may be the yield.
    if coupon_kind == "None" and is_discounted:
        coupon = "0"
    elif coupon_kind == "None" and _number(coupon) > 0:
        others.append("a rate, though it is said to have no coupon")
    return {
        "maturity": _text(debt, "maturityDt"),
        "coupon": coupon,
        "coupon type": "Zero" if coupon_kind == "None" else coupon_kind,
        "other terms": "; ".join(others),
    }


def _derivative(contract: Element, asset: str, row: dict[str, str]) -> dict[str, str]:
    category = contract.get("derivCat") or contract.get("othDerivCat") or ""
    if contract.find("curSold") is not None:
        return {
            "kind": "forward",
            "face": "",
            "maturity": _text(contract, "settlementDt"),
            "buy currency": _text(contract, "curPur"),
            "buy amount": _text(contract, "amtCurPur"),
            "sell currency": _text(contract, "curSold"),
            "sell amount": _text(contract, "amtCurSold"),
        }
    if category == "FUT":
        reference = " ".join(_text(contract, f".//{tag}") for tag in ("indexIdentifier", "indexName", "issueTitle"))
        is_short = _text(contract, "payOffProf") == "Short"
        return {
            "kind": "future" if asset == "DIR" else "derivative",
            "contract": f"{row['name']} {reference} {row['id']}" if asset == "DIR" else "",
            "contracts": _with_sign(row["face"], is_short),
            "face": "",
            "maturity": _text(contract, "expDate"),
            "notional value": _foreign_notional(contract, row, is_short),
        }
    if category == "FWD":
        return {"kind": "derivative", "face": "", "maturity": _text(contract, "expDate")}
    if category == "SWP":
        return _swap(contract, asset)
    swap = contract.find(".//nestedDerivInfo/swapDeriv")
    if category == "SWO" and asset == "DIR" and swap is not None and swap.find("*[@fixedRt]") is not None:
        # Filers differ on whose side the underlying swap is shown from, but not on what a call is.
        strike = _text(contract, "exercisePrice")
        fixed_rate = _text(swap, "*[@fixedRt]", "fixedRt")
        notional = _text(swap, "notionalAmt") or _text(contract, "principalAmt") or row["face"]
        return {
            "kind": "swaption",
            "option": _text(contract, "putOrCall"),
            "expiry": _text(contract, "expDt"),
            "maturity": _text(swap, "terminationDt"),
            "coupon": strike if abs(_number(strike) - _number(fixed_rate)) < 0.011 else fixed_rate,
            "face": _with_sign(notional, _text(contract, "writtenOrPur") == "Written"),
        }
    return {"kind": "derivative"}


def _foreign_notional(future: Element, row: dict[str, str], is_short: bool) -> str:
    """A foreign future's notional, in dollars. The size of a dollar contract is known without it."""
    rate = _number(row["fx rate"]) if _text(future, "curCd") != "USD" else 1.0
    notional = _number(_text(future, "notionalAmt")) / rate if rate > 0 else float("nan")
    return "" if row["currency"] == "USD" or pd.isna(notional) else _with_sign(f"{notional:.2f}", is_short)


def _swap(swap: Element, asset: str) -> dict[str, str]:
    receives = swap.find("fixedRecDesc")
    fixed = swap.find("fixedPmntDesc") if receives is None else receives
    floating = swap.find("floatingRecDesc" if receives is None else "floatingPmntDesc")
    row = {
        "kind": "swap",
        "structure": "other",
        "maturity": _text(swap, "terminationDt"),
        "face": _text(swap, "notionalAmt"),
    }
    if fixed is None or floating is None or asset != "DIR":
        return row
    if fixed.get("curCd") != floating.get("curCd"):
        return row
    rate = _number(fixed.get("fixedRt", ""))
    is_in_dollars = fixed.get("curCd", "USD") == "USD"
    return row | {
        "structure": "",
        "face": _with_sign(row["face"], receives is None),
        "side": "pay" if receives is None else "receive",
        # Some filers sign the leg that they pay.
        "coupon": "" if pd.isna(rate) else f"{abs(rate) if is_in_dollars else rate}%",
        "other terms": "a fixed rate that may be a decimal" if is_in_dollars and abs(rate) < _LEAST_RATE else "",
        "index": floating.get("floatingRtIndex", ""),
        "margin (%)": floating.get("floatingRtSpread", ""),
    }


def _number(text: str) -> float:
    return float(pd.to_numeric(text or "nan", errors="coerce"))


def _with_sign(size: str, is_negative: bool) -> str:
    return f"{'-' if is_negative else ''}{size.lstrip('-')}" if size else ""
