"""A position's sign and size, however the file puts them."""

import io

import pandas as pd
import pytest

import jaxrates as jr

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")


def read(*lines):
    return jr.read_portfolio(io.StringIO("\n".join(lines)))


def faces(*lines):
    return read(*lines).positions["face"].tolist()


@pytest.mark.parametrize(("header", "long", "short"), [("L/S", "L", "S"), ("B/S", "B", "S"), ("P/R", "R", "P")])
def test_a_side_in_initials(header, long, short):
    assert faces(f"maturity,coupon,face,{header}", f"5Y,4,100,{long}", f"5Y,4,100,{short}") == [100, -100]


def test_initials_over_other_words_are_asked_about():
    with pytest.raises(jr.AmbiguousInputError, match="'B/S' .On, Off. is not read, and could be the side"):
        read("maturity,coupon,face,B/S", "5Y,4,100,On", "5Y,4,100,Off")


def test_pay_makes_a_swap_short_and_a_swaption_a_payer():
    found = read(
        "kind,start,maturity,coupon,notional,Buy/Sell,Pay/Rec",
        "swaption,1Y,5Y,3.5,100,Buy,Pay",
        "swaption,1Y,5Y,3.5,100,Sell,Rec",
        "swaption,1Y,5Y,3.5,100,,Pay",
        "swap,,5Y,3.5,100,Buy,Pay",
        "swap,,5Y,3.5,100,,Rec",
        "bond,,5Y,3.5,100,Sell,",
    ).positions
    assert found["face"].tolist() == [100, -100, 100, -100, 100, -100]
    assert found["option"][:3].tolist() == ["payer", "receiver", "payer"]


def test_a_side_that_could_mean_either_is_refused():
    with pytest.raises(jr.InputError, match="a cap is bought or sold"):
        read("kind,maturity,coupon,notional,side", "cap,5Y,4,100,pay")
    with pytest.raises(jr.InputError, match="contradicts another column"):
        read("maturity,coupon,face,side,L/S", "5Y,4,100,long,S")


@pytest.mark.parametrize("heading", ["Securities sold short", "Short positions", "Shorts", "Liabilities"])
def test_positive_amounts_under_a_short_heading_are_refused(heading):
    top = ("name,maturity,coupon,face", "A,5Y,4,100", "B,7Y,4,-50", f"{heading},,,")
    with pytest.raises(jr.InputError, match=f"under '{heading}' are positive"):
        read(*top, "C,5Y,4,100")
    assert faces(*top, "C,5Y,4,-100") == [100, -50, -100]


def test_one_negative_value_does_not_sign_a_section():
    top = ("name,maturity,coupon,face,market value", "A,5Y,4,100,101", "Liabilities,,,,")
    with pytest.raises(jr.InputError, match="under 'Liabilities' are positive"):
        read(*top, "B,5Y,4,100,101", "Swap,5Y,4,100,-2")
    assert faces(*top, "B,5Y,4,100,-101") == [100, -100]


def test_a_yield_or_a_spread_stands_in_for_a_price(treasury):
    book = read("maturity,coupon,face,yield,OAS,price", "10Y,5,100,7.5,,", "10Y,5,100,,250,", "10Y,5,100,7.5,250,90")
    found = jr.value_portfolio(book, treasury).positions
    annuity = (1 - 1.0375**-20) / 0.075
    assert found["value"].iloc[[0, 2]].tolist() == pytest.approx([100 - 2.5 * annuity, 90])
    assert found[["spread_bp", "credit_bp"]].iloc[1].tolist() == pytest.approx([250, 250])


def test_short_term_is_no_side():
    assert faces("name,maturity,coupon,face", "Short-term investments,,,", "A,6M,4,100") == [100]


@pytest.mark.parametrize(
    ("header", "cells", "face", "is_assumed"),
    [
        ("face,factor", "1000,0.5", 500, True),
        ("original face,factor", "1000,0.5", 500, False),
        ("current face,factor", "500,0.5", 500, False),
        ("face,factor,market value", "1000,0.5,466", 500, False),
        ("face,factor,market value", "500,0.5,466", 500, False),
    ],
)
def test_a_pools_factor_is_applied_once(header, cells, face, is_assumed):
    book = read(f"name,maturity,coupon,price,{header}", f"FNMA POOL MA4600,2052-05-01,3.5,93,{cells}")
    assert (book.positions["face"].tolist(), bool(book.warnings)) == ([face], is_assumed)


def test_an_original_face_needs_its_factor_and_a_future_ignores_one():
    with pytest.raises(jr.InputError, match="Add a factor or a current face"):
        read("maturity,coupon,original face", "2052-05-01,3.5,1000")
    assert faces("contract,quantity,factor", "ZNZ24,10,0.87") == [10]


def test_a_percent_sign_speaks_for_its_own_cell():
    found = read("name,coupon,face,beta,runoff", "a,1,-100,0.4,0.2", "b,1,-100,40%,20%").positions
    assert found[["beta", "runoff"]].to_numpy().tolist() == [[0.4, 0.2]] * 2


def test_a_swaps_rate_in_decimals_among_bonds_in_percent_is_refused():
    with pytest.raises(jr.InputError, match="line 3.*looks like a decimal"):
        read("kind,maturity,coupon,face", "bond,5Y,4,100", "swap,5Y,0.035,100")


def test_an_issuer_called_pool_and_a_bill_in_bloombergs_spelling():
    found = read("Description,Par,Price", "POOL CORP 4% 01/22/2030,100,98", "B 12/26/24,100,99").positions
    assert (found["kind"].tolist(), found["coupon"].tolist()) == (["bond", "bond"], [0.04, 0])


@pytest.mark.parametrize("space", ["\u00a0", "   "])
def test_any_space_parts_the_words_of_a_name(space):
    names = [name.replace(" ", space) for name in ("FNMA POOL MA4600 3.5% 05/25/2052", "T 4 1/4 08/15/44")]
    found = read("Description,Par,Price", *(f"{name},100,98" for name in names)).positions
    assert found[["kind", "coupon"]].to_numpy().tolist() == [["mortgage", 0.035], ["bond", 0.0425]]
    assert found["name"].tolist() == names


@pytest.mark.slow
@pytest.mark.parametrize("options", [("--using", "ZT,ZN,UB"), ("--using", "2Y,10Y", "--instrument", "swap"), ()])
def test_a_hedge_reads_back_as_a_portfolio(options, run, tmp_path, treasury):
    run("hedge", *options, "--out", tmp_path)
    found = jr.value_portfolio(jr.read_portfolio(tmp_path / "hedge.csv"), treasury)
    written = pd.read_csv(tmp_path / "hedge.csv")
    assert found.positions["dv01"].tolist() == pytest.approx(written["dv01"].tolist(), rel=0.01)


def test_a_row_with_no_number_at_all_lacks_its_face():
    with pytest.raises(jr.InputError, match="line 2, column 'face' has no value"):
        read("maturity,coupon,face", "5Y,3M")
