import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.holdings.matching import match_positions
from jaxrates.market.terms import complete_terms

BOND = {"name": "Acme Corp", "maturity": "2031-08-15", "coupon": 4.625, "face": 100}
APPLE, OTHER = {"cusip": "037833100"}, {"cusip": "594918104"}
FUTURE = {"name": "Note", "kind": "future", "maturity": "", "coupon": "", "contract": "ZNZ24"}


def matched(first, second):
    tables = (pd.DataFrame([BOND | row for row in rows]).dropna(axis=1, how="all") for rows in (first, second))
    return match_positions(*(complete_terms(jr.read_portfolio(table).positions) for table in tables))


@pytest.mark.parametrize(
    ("first", "second", "evidence"),
    [
        (APPLE, APPLE | {"name": "Renamed", "coupon": 5}, "cusip"),
        (APPLE, {"isin": "US0378331005"}, "cusip"),
        (APPLE, {}, "terms"),
        (APPLE, OTHER, ""),
        (APPLE | {"name": None}, {}, "terms"),
        ({"name": None}, {}, "terms"),
        ({}, {"name": "ACME 4.625% 2031"}, "terms"),
        ({}, {"name": "Bolt Corp"}, ""),
        ({}, {"coupon": 4.63}, "terms"),
        ({}, {"coupon": 4.75}, ""),
        ({}, {"maturity": "2031-08-16"}, ""),
        ({}, {"calls": "2027-08-15@100"}, "terms"),
        ({}, {"kind": "linker"}, ""),
        ({"kind": "floater"}, {"kind": "floater", "coupon": 5.1}, "terms"),
        ({"name": "US Treasury Note"}, {"name": "T 4.625 08/15/31"}, "terms"),
        (FUTURE, FUTURE | {"name": "Ten-year"}, "terms"),
        (FUTURE, FUTURE | {"contract": "ZNH25"}, ""),
    ],
)
def test_one_row_against_another(first, second, evidence):
    before, after = matched([first], [second])
    assert (before["matched_by"].item(), after["matched_by"].item()) == (evidence, evidence)
    assert (before["key"].item() == after["key"].item()) == bool(evidence)


def test_lots_share_a_key_even_where_only_one_side_tells_them_apart():
    before, after = matched([APPLE, OTHER, {"coupon": 3}], [{}, {}])
    assert [*before["key"], *after["key"]] == [0, 0, 2, 0, 0]


def test_a_placeholder_is_no_code():
    code = {"cusip": "CASHUSD00"}
    rows = [code, code | {"maturity": "2040-01-15"}]
    before, after = matched(rows, rows[::-1])
    assert list(before["key"]) == list(after["key"][::-1]) == [0, 1]


def test_a_row_that_could_be_either_of_two_is_neither():
    _, after = matched([{"name": "Bank of Acme"}, {"name": "Bank of Bolt"}], [{"name": "Bank"}])
    assert after["matched_by"].item() == ""
    _, after = matched([{}, {"name": "Bolt"}], [{"name": None}])
    assert after["matched_by"].item() == ""
