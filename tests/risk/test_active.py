import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.risk.tracking import realised_tracking

HEADER = "name,cusip,sector,coupon,maturity,face,price\n"
ACME = "ACME CORP,037833100,Industrial,5,2030-06-15,1000000,93\n"
BOLT = "BOLT INC,594918104,Utility,6,2034-03-01,2000000,88\n"


def read(text):
    return jr.read_portfolio(io.StringIO(text))


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2018", "2024-08-30")


def active(book, benchmark, curves):
    return jr.measure_risk(read(book), curves, benchmark=read(benchmark)).active


def test_two_zeros_track_as_their_yields_changed(curves):
    found = active("years,amount\n10,1000000", "years,amount\n2,70", curves)
    changes = curves.monthly().zero([2, 10]).diff()[-60:]
    expected = 1e4 * np.sqrt(12) * (changes @ [-2, 10]).std()
    assert found.tracking_error_bp == pytest.approx(expected, rel=2e-3)
    assert found.key_rates["active_duration"][[2, 10]].tolist() == pytest.approx([-2, 10], abs=0.02)
    assert found.episodes["hikes-2022"] < -10


def test_the_parts_add_up_and_the_sides_are_each_books_own(curves):
    found = active(HEADER + ACME + BOLT, HEADER + ACME, curves)
    own, index = (jr.value_portfolio(read(HEADER + rows), curves).totals for rows in (ACME + BOLT, ACME))
    measures = found.measures
    assert measures["active_duration"] == pytest.approx(own["effective_duration"] - index["effective_duration"])
    assert measures["benchmark_spread_duration"] == pytest.approx(1e4 * index["credit_dv01"] / index["value"])
    for table in (found.by("sector"), found.by("issuer")):
        assert table.sum()[["weight_pct", "benchmark_weight_pct"]].tolist() == pytest.approx([100, 100])
        for name in ("active_duration", "active_spread_duration", "tracking_error_bp"):
            assert table[name].sum() == pytest.approx(measures[name])
    assert found.sources["tracking_error_bp"].sum() == pytest.approx(found.tracking_error_bp)
    # One sector is overweight by what the other lacks, and each strays by 4.1% of its spread a month.
    rows = jr.value_portfolio(read(HEADER + ACME + BOLT), curves).positions
    gains = (rows["spread_dv01"] * rows["credit_bp"]).to_numpy() * [1 - own["value"] / index["value"], 1]
    by_hand = 1e4 * 0.041 * np.sqrt(12) * np.linalg.norm(gains) / own["value"]
    assert found.sources.loc["sectors", "alone_bp"] == pytest.approx(by_hand, rel=0.01)


def test_the_same_bonds_under_another_publishers_names_have_no_active_risk(curves):
    renamed = (
        (ACME + BOLT).replace("ACME CORP", "Acme Holdings Ltd").replace("Utility", "Power").replace("00000,", "0,")
    )
    found = active(HEADER + ACME + BOLT, HEADER + renamed, curves)
    assert found.tracking_error_bp == pytest.approx(0, abs=1e-3)
    assert found.by("sector").abs()["active_weight_pct"].max() < 1e-6
    assert any("pricing noise" in one for one in found.warnings)


def test_a_side_with_no_prices_borrows_them_or_is_warned_of(curves):
    bare = "".join(f"{line.rpartition(',')[0]}\n" for line in (HEADER + ACME + BOLT).splitlines())
    assert active(HEADER + ACME + BOLT, bare, curves).tracking_error_bp == pytest.approx(0, abs=1e-3)
    assert any("though the benchmark has" in one for one in active(bare, HEADER + ACME, curves).warnings)


@pytest.mark.slow
def test_credit_bonds_are_traded_to_a_benchmark_on_total_risk_and_the_report_has_what_changed(run, write, tmp_path):
    fund, index = (
        write(HEADER + ACME + BOLT, "fund.csv"),
        write(HEADER + ACME + BOLT.replace(",2000", ",500"), "index.csv"),
    )
    before = write(HEADER + ACME + BOLT.replace(",88", ",90"), "before.csv")
    flags = ["--start", "2018", "-p", fund, "--benchmark", index, "--using", index, "--out", tmp_path / "out"]
    run("hedge", *flags)
    assert set(pd.read_csv(tmp_path / "out/hedge.csv")["method"]) == {"total-risk"}
    run("report", *flags, "--earlier", before, "--earlier-date", "2024-08-30")
    assert "Gain without trading" in (tmp_path / "out/report.html").read_text()


def test_a_benchmark_of_another_date_keeps_its_own_spreads(curves):
    """Rates fell 80 bp between the two dates, which its stale price would turn into spread."""
    then = "as of,name,coupon,maturity,face,price\n2024-04-30,ACME,5,2030-06-15,100,96\n"
    spread = jr.value_portfolio(read(then), curves).positions["spread_bp"].iloc[0]
    now = f"as of,name,coupon,maturity,face,spread (bp)\n2024-08-30,ACME,5,2030-06-15,100,{spread}\n"
    found = active(now, then, curves)
    assert found.tracking_error_bp < 0.1
    assert any("holdings are of 2024-04-30" in one for one in found.warnings)


def test_a_short_history_gives_a_like_figure_and_none_gives_none(curves):
    books = "years,amount\n10,100", "years,amount\n2,100"
    assert active(*books, curves.between("2023")).tracking_error_bp == pytest.approx(
        active(*books, curves).tracking_error_bp, rel=0.35
    )
    found = active(*books, curves.between("2024-08-30"))
    assert np.isnan(found.tracking_error_bp) and "no tracking error" in found.summary()
    assert found.measures["active_duration"] == pytest.approx(7.85, abs=0.05)


def test_a_book_worth_nothing_has_no_benchmark(curves):
    with pytest.raises(jr.InputError, match="scaled to the book's value"):
        active("name,kind,face\nZN,future,10", "years,amount\n2,100", curves)


def test_realised_tracking_recovers_a_known_deviation_and_ignores_later_days():
    days = pd.bdate_range("2015", "2024")
    common, own = np.random.default_rng(0).normal(0, [[0.004], [0.002]], (2, len(days)))
    fund, index = pd.Series(common + own, days), pd.Series(common, days)
    deviation, months = realised_tracking(fund, index, pd.Timestamp("2022-06-30"))
    assert deviation == pytest.approx(0.002 * np.sqrt(252), rel=0.2) and months in (36, 37)
    assert realised_tracking(fund[:"2022-06-30"], index, pd.Timestamp("2022-06-30")) == (deviation, months)
    assert realised_tracking(fund["2022":], index, pd.Timestamp("2022-06-30"))[1] == 0


def test_the_command_takes_an_index_by_its_weights(run, write, tmp_path):
    by_weight = write("name,coupon,maturity,Weight (%)\nUST,0,2Y,75\nUST,0,10Y,25\n", "index.csv")
    printed = run(
        "risk", "--start", "2024-06", "-p", "ladder", "--benchmark", by_weight, "--out", tmp_path / "out"
    ).stdout
    measures = pd.read_csv(tmp_path / "out/active.csv", index_col="measure")["value"]
    assert measures["benchmark_duration"] == pytest.approx((0.75 * 2 + 0.25 * 10) / 1.018, abs=0.01)
    assert measures["tracking_error_bp"] > 0
    assert printed.index("positions with the most risk") < printed.index("By key rate: lost if it rises")


@pytest.mark.slow
@pytest.mark.parametrize(("fund", "in_navs"), [("SHYG", 248), ("EMHY", 631)])
def test_real_funds_track_hyg_within_half_again(data, treasury, fund, in_navs):
    book, benchmark = (jr.read_portfolio(data / f"holdings/{name}_2023.xlsx") for name in (fund, "HYG"))
    measures = jr.measure_risk(book, treasury, benchmark=benchmark).active.measures
    assert 1 / 1.5 < measures["tracking_error_bp"] / in_navs < 1.5
    assert measures["realised_tracking_error_bp"] == pytest.approx(in_navs, rel=0.15)
