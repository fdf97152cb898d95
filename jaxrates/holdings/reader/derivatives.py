"""What swaps and futures need beyond a bond's terms: their legs, their contracts and how many."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.holdings.named_terms import NOT_A_RATE_SWAP
from jaxrates.holdings.reader.cells import any_numbers, map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.kinds import STATED, Kinds
from jaxrates.holdings.reader.meanings import header_words
from jaxrates.holdings.reader.terms import RATE_INDEX
from jaxrates.instruments.contracts import contract_face
from jaxrates.market.futures import contract_code, contract_in
from jaxrates.market.terms import NOT_PLAIN, PLAIN

# Alone these could be part of a counterparty's name, so they do not overrule a stated kind.
_HINTS_AT_ANOTHER_SWAP = (
    r"\b(?:credit(?! (?:union|suisse|agricole|mutuel))|inflation|cpi|basis|currency|fx|equity|variance|commodity)\b"
)
_FLOATS = rf"{RATE_INDEX}|\b(?:float\w*|flt|variable)"
_LEG_WORDS = r"(?i)\W*\b(?:fix(?:ed)?|float(?:ing)?|flt|pay|rec(?:eive)?|leg)\b\W*"
_SHORT_RATE = (
    rf"{_FLOATS}|ibor|overnight|interbank|bank bill|\bois\b|\brate\b|cdor|jibar|tiie|cdi|^\d+ ?[md]$"
    r"|bankers'? acceptance|certificates? of deposit"
)
_NONSTANDARD_INDEX = r"sifma|\d ?% ?(?:of|x|\*)|cms|swap rate|prime"
_PLAIN_WORDS = header_words(
    """swap swaps swp irs ird ois rfr interest rate rates ir vanilla plain standard fixed float fix overnight index
    indexed sofr libor euribor estr sonia fed funds ff vs v for cleared centrally uncleared bilateral otc lch cme
    derivative derivatives contract contracts agreement agreements payer receiver pay receive forward starting start
    spot leg income hedge hedges other holding portfolio single currency imm mac cash flow fair value macro afs htm"""
)


def fixed_legs(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """From the pay and receive columns: each row's sign, 1 to receive fixed and -1 to pay, and its fixed rate."""
    signs = np.zeros(len(columns), int)
    rates = np.full(len(columns), np.nan)
    for meaning, other, sign in (("pay leg", "receive leg", -1), ("receive leg", "pay leg", 1)):
        texts = columns.joined(meaning)
        rate = any_numbers(texts.str.replace(r"(?i)\s*fixed\s*", "", regex=True)) / 100
        is_fixed = mention(texts, "fix") | ~np.isnan(rate)
        is_fixed &= mention(columns.joined(other), _FLOATS) | (other not in columns)
        signs[is_fixed] = sign
        rates[is_fixed] = rate[is_fixed]
        if other not in columns:
            signs[mention(texts, _FLOATS)] = -sign
    return signs, rates


def swap_structures(
    columns: Columns, amounts: pd.DataFrame, kinds: Kinds, words: pd.Series, index: pd.Series, has_fixed_leg: np.ndarray
) -> np.ndarray:
    """`plain` for a fixed against a floating rate, `other` for any other swap, and empty for what is no swap.

    There is no end to the other sorts, so a swap is plain only if its index and every word of its type are.
    """
    is_swap = kinds.kind == "swap"
    if not is_swap.any():
        return np.full(len(columns), "", object)
    is_other = mention(words, rf"\b(?:{NOT_A_RATE_SWAP})\b")
    is_other |= mention(words, _HINTS_AT_ANOTHER_SWAP) & (kinds.evidence != STATED)
    is_plain = map_distinct(columns.joined("kind", "type"), lambda text: header_words(text) <= _PLAIN_WORDS, bool)
    is_other |= ~is_plain & (kinds.evidence != STATED)
    is_other |= (index != "").to_numpy() & (~mention(index, _SHORT_RATE) | mention(index, _NONSTANDARD_INDEX))
    is_other |= columns.is_filled("pay leg", "receive leg") & ~has_fixed_leg
    is_other |= columns.is_filled("other currency") & (columns.texts("other currency") != columns.texts("currency"))
    is_other |= (amounts["face"].abs() - amounts["original_face"].abs()).abs() > 0
    return np.where(is_swap, np.where(is_other, NOT_PLAIN, PLAIN), "").astype(object)


def one_row_a_swap(columns: Columns, terms: pd.DataFrame) -> pd.DataFrame:
    """Merge a swap's floating leg into the row of its fixed leg. The index keeps the rows' numbers."""
    is_swap = (terms["structure"] == PLAIN) & (terms["kind"] == "swap")
    if not is_swap.any():
        return terms
    deal = terms["name"].str.replace(_LEG_WORDS, " ", regex=True).str.strip()
    size = terms["date"].map(str) + terms["years"].map(str) + terms["face"].abs().map(str)
    is_floating = mention(columns.texts("leg"), _FLOATS) | mention(terms["name"], r"\b(?:float\w*|flt)(?: leg\b|\))")
    is_floating |= mention(columns.texts("coupon", "fixed rate"), _FLOATS)
    has_index = terms["index"] != ""
    side = np.sign(terms["face"]).map("{:+.0f}".format)
    other_side = np.sign(-terms["face"]).map("{:+.0f}".format)
    has_fixed_twin = (size + other_side).isin((size + side)[is_swap & ~has_index])
    is_floating = is_swap & (is_floating | (has_index & (terms["coupon"].isna() | has_fixed_twin)))
    _refuse_unmarked_legs(columns, terms[is_swap & ~is_floating], deal + size)
    if not is_floating.any():
        return terms
    terms = terms.copy()
    unpaired = is_swap & ~is_floating
    paired = []
    for row in terms.index[is_floating]:
        same_size = unpaired & (size == size[row])
        same_name = same_size & (deal == deal[row])
        partners = terms.index[same_name if same_name.any() else same_size]
        if len(partners) == 1 or same_name.any():
            fixed = partners[0]
            unpaired[fixed] = False
            paired.append(row)
            terms.loc[fixed, "market_value"] = terms.loc[[fixed, row], "market_value"].sum(min_count=1)
            terms.loc[fixed, ["index", "margin"]] = terms.loc[row, ["index", "margin"]]
    terms.loc[is_floating, "structure"] = NOT_PLAIN
    if paired:
        columns.journal.note(f"Each of {count(len(paired), 'swap')} has a row for each leg, and the two are joined.")
    return terms.drop(index=paired)


def _refuse_unmarked_legs(columns: Columns, swaps: pd.DataFrame, deal: pd.Series) -> None:
    sides = np.sign(swaps["face"]).groupby(deal[swaps.index])
    is_pair = (sides.transform("size") == 2) & (sides.transform("sum") == 0)
    is_pair &= swaps["coupon"].groupby(deal[swaps.index]).transform("nunique") > 1
    columns.refuse(
        is_pair.reindex(deal.index, fill_value=False).to_numpy(bool),
        None,
        ": this swap has a second row with the other side, which may be its floating leg. Add a column called leg that "
        f"says fixed or floating, or give two swaps two names.{columns.mapping_hint('leg')}",
    )


def with_contracts(
    columns: Columns, terms: pd.DataFrame, amounts: pd.DataFrame, descriptions: pd.Series, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """Add each future's `contract`, and make its `face` a number of contracts."""
    rows = np.flatnonzero(terms["kind"] == "future")
    given = columns.texts("contract")
    months = columns.texts("expiry").where(terms["date"].isna() & terms["years"].isna(), "")
    contract = pd.Series("", terms.index, object)
    face = terms["face"].fillna(amounts["contracts"]).to_numpy(float, copy=True)
    value = terms["market_value"].to_numpy(float, copy=True)
    notional = terms["notional"].to_numpy(float, copy=True)
    has_offset = len(rows) and mention(terms["name"], "offset").any()
    for row in rows:
        contract[row] = f"{given[row] or descriptions[row]} {months[row]}".strip()
        listed = contract_in(
            contract[row],
            np.datetime64(as_of or "2000-01-01", "D"),
            np.datetime64(terms["date"][row].to_datetime64(), "D"),
        )
        if listed is not None and as_of is not None:
            contract[row] = contract_code(listed)
        if not np.isnan(amounts["contracts"][row]):
            face[row] = amounts["contracts"][row] * (-1 if face[row] < 0 < amounts["contracts"][row] else 1)
        elif listed is not None:
            face[row] = _contracts(face[row], amounts["face_scale"][row], notional[row], contract_face(listed.root))
        # A future is worth next to nothing. Where a file shows its notional instead, only an offset makes that add up.
        if listed is not None and abs(value[row]) > abs(face[row]) * contract_face(listed.root) / 3 and not has_offset:
            notional[row] = value[row]
            value[row] = np.nan
    return terms.assign(contract=contract, face=face, market_value=value, notional=notional)


def _contracts(given: float, scale: float, notional: float, lot: float) -> float:
    """The number of contracts, from a size that may be their face. A notional settles which, or else the size.

    A count of contracts is never in thousands, though the amounts beside it are multiplied by that `scale`.
    """
    is_face = abs(given) > 10 * scale * abs(notional) / lot if abs(notional) > lot / 3 else abs(given) >= lot
    if scale > 1 and not abs(notional) > lot / 3:
        is_face = is_face and given % lot == 0 and abs(given) > 50 * lot
    return given / lot if is_face else given / scale
