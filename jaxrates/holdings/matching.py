"""Which rows of two tables of terms are the same security."""

import re
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.issuers import STATES, issuer_types, issuers
from jaxrates.holdings.reader.cells import map_distinct
from jaxrates.holdings.reader.identifiers import is_cusip, is_isin

_CODES = ("cusip", "isin")
# What one file shows to be callable or floating, another may list as a plain bond.
_DEBT = ("bond", "callable", "floater", "loan", "securitised", "other")
# Kinds whose coupon is no part of what they are.
_RESETTING = ("floater", "loan", "securitised", "other", "deposit", "cash")
_NO_NAME = re.compile(r"(?:line|row) \d+|")


class _Rule(NamedTuple):
    """A way to match rows: among those that it `applies` to, rows match if they agree in all its `parts`.

    Attributes:
        needs: Such rows are matched only if one of them is marked here.
        unless_two: And only if they have no more than one value of this on each side.
        unless_differ: And no more than one of this in all.
    """

    evidence: str
    parts: tuple[pd.Series, ...]
    applies: pd.Series | bool = True
    needs: pd.Series | bool = True
    unless_two: pd.Series | None = None
    unless_differ: pd.Series | None = None


def match_positions(first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each of two `complete_terms`, by row: a `key`, and what it was `matched_by`.

    Rows with one key are one security, perhaps in several lots. An unmatched row has a key of its own, and an empty
    `matched_by`. Where both sides have codes and those differ, rows are never matched by their terms.
    Nor are those that are said to be in different currencies, or forwards of different pairs or rates.
    """
    terms = pd.concat([first, second], ignore_index=True)
    side = pd.Series(terms.index >= len(first))
    codes = {name: _codes(terms, name, side) for name in _CODES}
    keys = np.arange(len(terms))
    matched_by = np.full(len(terms), "", object)
    for rule in _by_currency(_rules(terms, codes), terms, codes):
        rows = np.flatnonzero((matched_by == "") & rule.applies)
        if side[rows].nunique() == 2:
            first_rows, is_match = _alike(rule, rows, side.to_numpy(), () if rule.evidence in codes else codes.values())
            keys[rows[is_match]] = first_rows[is_match]
            matched_by[rows[is_match]] = rule.evidence
        if side[matched_by == ""].nunique() < 2:
            break
    table = pd.DataFrame({"key": keys, "matched_by": matched_by})
    return table[: len(first)], table[len(first) :].reset_index(drop=True)


def _alike(
    rule: _Rule, rows: np.ndarray, is_second: np.ndarray, codes: Iterable[pd.Series]
) -> tuple[np.ndarray, np.ndarray]:
    """For each of these rows: the first row of its group, and whether that group is a match."""
    side = is_second[rows]
    parts = np.column_stack([pd.factorize(part)[0][rows] for part in rule.parts])
    _, firsts, group = np.unique(parts, axis=0, return_index=True, return_inverse=True)

    def count_by_side(flags: np.ndarray) -> np.ndarray:
        """How many of each row's group are flagged, on each side: [side, row]."""
        return np.array([np.bincount(group, flags & (side == which))[group] for which in (False, True)])

    is_match = np.asarray(count_by_side(np.ones(len(rows), bool)).all(axis=0))
    is_match &= count_by_side(np.broadcast_to(rule.needs, len(is_second))[rows]).any(axis=0)
    if rule.unless_two is not None:
        values = pd.DataFrame({"group": group, "side": side, "value": rule.unless_two.to_numpy()[rows]})
        is_match &= (count_by_side((values["value"].notna() & ~values.duplicated()).to_numpy()) < 2).all(axis=0)
    if rule.unless_differ is not None:
        is_match &= rule.unless_differ.iloc[rows].groupby(group).transform("nunique").to_numpy() < 2
    for code in codes:
        # Had the two sides' codes agreed, they would have matched already.
        is_match &= ~count_by_side(code.notna().to_numpy()[rows]).all(axis=0)
    return rows[firsts][group], is_match


def _by_currency(rules: Iterable[_Rule], terms: pd.DataFrame, codes: Container[str]) -> Iterator[_Rule]:
    """Each rule for rows in the same currency, and then for those of which one side does not say."""
    local = terms["currency"].astype(str)
    is_forward = terms["kind"] == "forward"
    if is_forward.any():
        rate = np.log((terms["counter_face"] / terms["face"]).abs().replace(0, np.nan)).round(6)
        deal = (local.where(is_forward, ""), terms["counter_currency"].astype(str), rate)
        rules = (rule._replace(parts=(*rule.parts, *deal)) for rule in rules)
    stated = local.where(local != "")
    for rule in rules:
        if rule.evidence in codes or stated.nunique() < 2:
            yield rule
        else:
            yield rule._replace(parts=(*rule.parts, local))
            yield rule._replace(unless_differ=stated)


def local_faces(terms: pd.DataFrame) -> pd.Series:
    """Faces in each row's own currency, so that lots from different files add up; NaN where there is no rate."""
    local = terms["currency"].astype(str)
    fund = terms["fund_currency"].astype(str)
    is_converted = (fund != "") & (local != "") & (local != fund) & ~terms["kind"].isin(["future", "forward"])
    return terms["face"].mask(is_converted, terms["face"] * terms["fx"])


def _codes(terms: pd.DataFrame, name: str, side: pd.Series) -> pd.Series:
    """The CUSIPs or ISINs, less placeholders, such as one that a table gives to rows of different maturities."""
    codes = terms[name].astype(str).str.upper()
    is_placeholder = terms["date"].groupby([codes, side]).transform("nunique") > 1
    return codes.where((codes.str.len() > 5) & ~is_placeholder & (codes.str.strip("09X") != ""))


def _rules(terms: pd.DataFrame, codes: dict[str, pd.Series]) -> Iterator[_Rule]:
    """The rules for matching, the strongest evidence first."""
    for name, code in codes.items():
        yield _Rule(name, (code,), code.notna())

    kind = terms["kind"].astype(str)
    names = terms["name"].astype(str)
    is_debt = kind.isin(_DEBT)
    is_future = kind == "future"
    # Some files round a coupon to two decimals of a percent.
    coupon = np.floor(1e4 * terms["coupon"].fillna(0.0) + 0.5 + 1e-6)
    dates = (terms["date"].mask(is_future), terms["years"].round(6).mask(is_future), terms["start_years"])
    rights = (terms["contract"].astype(str), terms["option"].astype(str), terms["start"].where(kind == "swaption"))
    all_but_coupon = (kind.mask(is_debt, "debt"), *dates, *rights)
    contract = (*all_but_coupon, coupon)
    # A file's own id may be a ticker, which all of an issuer's bonds share.
    file_id = terms["id"].astype(str)
    yield _Rule("id", (file_id, *contract), file_id != "")

    # Securities that are alike in all else may differ in their issue date or currency, if both tables give those.
    name = names.str.upper()
    yield _Rule("terms", (name, *contract, terms["start"], terms["currency"].astype(str)))
    yield _Rule("terms", (name, *contract))
    yield _Rule("terms", contract, is_future)

    is_dated = terms["date"].notna() | terms["years"].notna()
    is_nameless = pd.Series(
        map_distinct(names, lambda text: _NO_NAME.fullmatch(text) or is_cusip(text) or is_isin(text), bool)
    )
    issuer = pd.Series(issuers(terms)).mask(np.isin(issuer_types(terms), STATES), "state")
    first_word = issuer.str.partition(" ")[0]
    yield _Rule("terms", (issuer, *contract), is_dated)
    yield _Rule("terms", (first_word, *contract), is_dated, unless_two=issuer)
    yield _Rule("terms", contract, is_dated, needs=is_nameless, unless_two=issuer.mask(is_nameless))

    resets = kind.isin(_RESETTING)
    yield _Rule("id", (file_id, *all_but_coupon), file_id != "", needs=resets, unless_two=coupon)
    yield _Rule("terms", (name, *all_but_coupon), needs=resets, unless_two=coupon)
