"""Small made-up files, each standing for a kind of mistake, valued on 2024-09-24."""

from pathlib import Path

import pandas as pd
import pytest

import jaxrates as jr

CASES = Path(__file__).parents[1] / "fixtures/cases"
MODELLED, LEFT_OUT = "modelled", "left_out"
# By file, some columns of its valuation. Money is right to 1, and the rest to 1%.
EXPECTED = {
    "rows_account_named_total": {"face": [1e6] * 4},
    "rows_total_with_a_date": {"value": [1e6, 2e6]},
    "rows_summary_and_lots": {"face": [300_000], "clean_price": [101.10]},
    "rows_two_dates": {"value": [1e6]},
    "rows_filing": {"face": [1e6, 2e6, 500_000], "clean_price": [102, 102.5, 101]},
    "rows_one_per_leg": {"dv01": [-8401]},
    "rows_swap_not_yet_paid": {"treatment": [MODELLED] * 2},
    "side_pay_rcv": {"dv01": [-8401, 8401]},
    "side_of_floating_leg": {"dv01": [-8401, 8401]},
    "side_sold_futures": {"face": [-10, 5]},
    "side_bucket_short": {"face": [1e6, 800_000]},
    "kind_blotter": {"kind": ["swap"], "value": [204_660]},
    "kind_unknown_word": {"kind": ["swap", "swap", "other", "derivative"]},
    "kind_other_derivatives": {"treatment": [LEFT_OUT] * 6},
    "kind_pool_names": {"kind": ["mortgage"] * 8 + ["securitised"] * 3},
    "kind_securitised": {"kind": ["securitised"] * 2},
    "kind_fx_forward": {"kind": ["forward", "forward", "bond"]},
    "kind_bond_beside_futures": {"kind": ["bond", "bond", "future"], "dv01": [3531, 459, 217]},
    "kind_word_in_other_column": {"kind": ["bond"] * 2},
    "kind_cash_in_name": {"kind": ["bond"]},
    "kind_heading": {"kind": ["mortgage", "bond"]},
    "kind_fixed_to_reset": {"effective_duration": [5.7]},
    "kind_stated_swap": {"treatment": [MODELLED]},
    "term_swap_margin": {"value": [252_887, -204_660]},
    "term_floater_cap": {"treatment": [LEFT_OUT, MODELLED]},
    "term_bermudan": {"treatment": [LEFT_OUT, MODELLED], "value": [0, 180_607]},
    "term_calls_on_a_bond": {"effective_duration": [1.80]},
    "term_make_whole": {"kind": ["bond"]},
    "term_factor_percent": {"face": [652_000]},
    "term_future_expiry": {"maturity": [2.23, 7.18]},
    "term_trade_date": {"dv01": [-1893]},
    "term_two_digit_start": {"value": [-207_937] * 2},
    "header_px_last": {"value": [713_798]},
    "header_cost_and_market": {"value": [713_798]},
    "header_next_call": {"effective_duration": [5.63]},
    "header_compound": {"value": [208_000, 97_000], "kind": ["callable", "bond"]},
    "units_1000s": {"face": [1e6]},
    "units_in_title": {"face": [1e9]},
    "units_many_contracts": {"face": [150_000]},
    "units_monthly_runoff": {"average_life": [(1 - 0.985**360) / 0.015 / 12]},
    "price_ex_dividend": {"value": [998_344]},
    "price_annual_coupon": {"accrued": [2.492]},
    "price_value_without_accrued": {"value": [1_022_262]},
    "price_in_fund_currency": {"yield": [0.02], "effective_duration": [22.4]},
    "price_century_callable": {"treatment": [MODELLED]},
    "price_32nds": {"value": [1_028_798, 1_003_694, 1_003_616, 1_003_538]},
    "refused_day_count": {"accrued": [0.1]},
    "refused_futures_names": {"dv01": [-666, 217]},
    "refused_long_short_columns": {"dv01": [-666, 217]},
    "refused_sofr_plus": {"kind": ["floater", "bond"]},
}
STOPS = {
    "side_buy_swap": "'Buy Sell'.*buyer pays fixed.*buyer receives fixed",
    "units_m": r"'Par \(M\)'.*face \(thousands\).*face \(millions\)",
}


def case(name):
    return next(CASES.glob(f"{name}.*"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case_has_its_known_answer(name, treasury):
    positions = jr.value_portfolio(jr.read_portfolio(case(name)), treasury).positions
    for column, expected in EXPECTED[name].items():
        within = {"abs": 1} if column in ("value", "face", "dv01") else {"rel": 0.01}
        is_text = isinstance(expected[0], str)
        assert positions[column].tolist() == (expected if is_text else pytest.approx(expected, **within))


@pytest.mark.parametrize("name", STOPS)
def test_a_case_that_could_mean_two_things_stops(name):
    with pytest.raises(jr.InputError, match=STOPS[name]):
        jr.read_portfolio(case(name))


@pytest.mark.parametrize(
    ("name", "mapping", "face"),
    [
        ("side_buy_swap", {"Buy Sell": "buyer pays fixed"}, -1e7),
        ("side_buy_swap", {"Buy Sell": "buyer receives fixed"}, 1e7),
        ("units_m", {"Par (M)": "face (thousands)"}, 1e6),
        ("units_m", "par (m)=face (millions)", 1e9),
    ],
)
def test_a_map_settles_it(name, mapping, face):
    assert jr.read_portfolio(case(name), mapping=mapping).positions["face"].tolist() == [face]


def test_signs_give_currencies():
    assert jr.read_portfolio(case("units_currency_signs")).positions["currency"].tolist() == ["EUR", "JPY", "USD"]


def test_a_missing_price_is_said():
    assert "no price for 2 positions" in jr.read_portfolio(case("header_one_price_missing")).warnings[0]


def test_of_two_dates_the_one_asked_for_is_read():
    latest = jr.read_portfolio(case("rows_two_dates"))
    earlier = jr.read_portfolio(case("rows_two_dates"), date="2024-09-02")
    assert "Only those of 2024-09-24" in latest.warnings[0]
    assert (earlier.date, earlier.positions["market_value"].tolist()) == (pd.Timestamp("2024-08-30"), [990_000])
    with pytest.raises(jr.InputError, match="is before them"):
        jr.read_portfolio(case("rows_two_dates"), date="2024-01-02")


@pytest.mark.parametrize("name", [*EXPECTED, "bank"])
def test_the_plain_table_reads_back_as_the_same_positions(name):
    source = name if name == "bank" else case(name)
    first = jr.read_portfolio(source)
    again = jr.read_portfolio(jr.inspect_portfolio(source).table)
    assert (again.date, again.currency) == (first.date, first.currency)
    pd.testing.assert_frame_equal(again.positions.astype(object), first.positions.astype(object))
