import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from experiments.benchmarks.policy import simulated_market
from tests.browser import assert_renders
from tests.test_docs import ROOT, blocks

[STRIP] = blocks(ROOT / "docs/policy.md", "csv")


def strip(date, rates, **options):
    """Rates in percent for this month's contract and those after it."""
    months = pd.period_range(date, periods=len(rates), freq="M").astype(str)
    return jr.fit_policy(
        pd.DataFrame({"date": date, "contract": months, "price": 100 - np.array(rates, float)}), **options
    )


@pytest.fixture(scope="module")
def history(data):
    return jr.fit_policy(data / "policy/zq", data / "policy/DFF.csv", start="2013-01-02", end="2023-03-31")


@pytest.fixture(scope="module")
def study(data, history):
    return jr.study_policy(history, sorted((data / "policy").glob("DGS?MO.csv")))


def test_the_manuals_strip_gives_fedwatchs_probabilities(run, write, tmp_path):
    run("policy", "--futures", write(STRIP), "--target", "3.50-3.75", "--out", tmp_path)
    odds = pd.read_csv(tmp_path / "probabilities.csv")
    assert list(odds) == ["date", "meeting", "low_bp", "high_bp", "probability"]
    assert odds["low_bp"][:9].tolist() == [350, 375, 350, 375, 400, 350, 375, 400, 425]
    assert (100 * odds["probability"][:9]).round(1).tolist() == [63.1, 36.9, 26.9, 51.9, 21.2, 19.7, 45.3, 29.4, 5.6]
    assert list(pd.read_csv(tmp_path / "jumps.csv"))[:3] == ["date", "meeting", "jump_bp"]


def test_the_target_is_inferred_with_a_notice_and_checked_when_given():
    with pytest.warns(jr.JaxratesWarning, match="inferred.*3.50-3.75"):
        jr.fit_policy(io.StringIO(STRIP))
    for target, message in (
        ("5.25-5.50", "far from the overnight rate"),
        ("3.5", "like 3.50-3.75"),
        ("3.5-4", "25 bp wide"),
    ):
        with pytest.raises(jr.InputError, match=message):
            jr.fit_policy(io.StringIO(STRIP), target=target)


def test_recovers_simulated_jumps():
    futures, fixings, meetings = simulated_market(300)
    jumps = jr.fit_policy(futures, fixings, meetings=meetings).jumps.query("identified")
    decisions = jumps.index.get_level_values("meeting")
    truth = fixings.rates[decisions + pd.Timedelta(days=1)].to_numpy() - fixings.rates[decisions].to_numpy()
    assert (np.abs(jumps["jump"] - truth) < 4.5 * 0.2e-4 * jumps["sensitivity"]).all()
    assert len(jumps) > 1400


def test_a_date_sees_only_the_meetings_scheduled_then():
    def first(date):
        return jr.fomc_calendar().as_of(date)[:2].strftime("%m-%d").tolist()

    assert first("2020-02-26") == ["03-18", "04-29"]
    assert first("2020-03-03") == ["03-03", "03-18"]
    assert first("2020-03-16") == ["04-29", "06-10"]


def test_two_jumps_in_a_month_are_not_separately_identified():
    path = strip("2020-03-03", [0.9, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8])
    assert path.jumps["identified"].tolist()[:3] == [False, False, True]
    assert "not separately identified" in path.summary()


def test_a_decision_on_a_months_last_days_is_identified_by_the_next_month():
    for date, slot in (("2024-07-10", 0), ("2023-12-20", 4)):  # 31 July, in the first month and in the eighth
        month = 0 if slot == 0 else 7
        flat, ticked = (strip(date, 5.33 + tick * (np.arange(10) == month)).jumps for tick in (0, 0.005))
        assert abs(ticked["jump"].iloc[slot] - flat["jump"].iloc[slot]) < 0.6e-4
        assert ticked["identified"].all()


def test_missing_contracts_are_masked_or_flagged():
    truth = strip("2026-07-14", [3.63, 3.72, 3.78, 3.87, 3.93, 4.0, 4.035, 4.07])
    holed = strip("2026-07-14", [3.63, 3.72, np.nan, np.nan, 3.93, 4.0])
    assert holed.jumps["identified"].tolist() == [True, False, False, True]
    assert holed.jumps["rate"].iloc[2] == pytest.approx(truth.jumps["rate"].iloc[2], abs=1e-4)
    assert holed.term_rates([90, 360]).iloc[0].isna().tolist() == [False, True]


def test_beyond_the_calendar_there_is_a_message_and_a_way_to_extend_it(run, write):
    with pytest.raises(jr.InputError, match="outside the FOMC calendar.*2028-01-26.*fomc_calendar"):
        strip("2028-02-10", [3] * 8)
    with pytest.warns(jr.JaxratesWarning, match="known only through 2028-01-31"):
        assert strip("2027-09-01", [3] * 8).fit["contracts"].iloc[0] == 5
    later = write("contract,price\nFeb 28,97\nMar 28,96.9\nApr 28,96.75\n", "strip.csv")
    result = run("policy", "--futures", later, "--date", "2028-02-10", "--meetings", write("2028-03-15\n2028-05-03\n"))
    assert "2028-03-15" in result.stdout


def test_probabilities_sum_to_one_at_the_zero_bound():
    odds = strip("2020-05-11", [0.05, 0.03, 0.0, -0.01, -0.02, -0.03, -0.05, -0.06, -0.07, -0.07]).probabilities
    assert odds["low"].min() == 0
    np.testing.assert_allclose(odds.groupby("meeting")["probability"].sum(), 1)


def test_month_end_spikes_are_cleaned_unless_they_follow_a_decision():
    for date, clean in (("2016-03-31", 0.37), ("2013-10-31", 0.25)):  # the second follows 30 October's meeting
        rates = pd.Series(0.37, pd.date_range(end=date, periods=40), name="DFF")
        rates[date] = 0.25
        assert strip(date, [0.37] * 8, fixings=rates).fit["start"].iloc[0] == pytest.approx(clean / 100)
        assert strip(date, [0.37] * 8, fixings=rates, clean_month_ends=False).fit["start"].iloc[0] == pytest.approx(
            0.0025
        )


@pytest.mark.slow
def test_the_report_gains_the_section(run, write, tmp_path):
    run("report", "--start", "2024", "--futures", write(STRIP), "--target", "3.50-3.75", "--out", tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The likeliest target range after 2026-07-29 is 3.50-3.75%, at 63%" in html
    assert_renders(html, tmp_path)


@pytest.mark.parametrize(
    ("date", "paper"),
    [("2020-02-26", [-7, -14, -15, -10]), ("2022-03-16", [26, 41, 34, 27]), ("2022-09-21", [75, 69, 48, 20])],
)
def test_the_papers_jumps(history, date, paper):
    assert (1e4 * history.jumps.loc[date, "jump"][:4]).round().tolist() == paper


@pytest.mark.slow
def test_every_dates_probabilities_sum_to_one_from_the_right_range(history, data):
    sums = history.probabilities.groupby(["date", "meeting"])["probability"].sum()
    np.testing.assert_allclose(sums, 1)
    assert len(sums.index.unique("date")) == len(history.dates)
    given = jr.fit_policy(data / "policy/zq", target=data / "policy/DFEDTARU.csv", start="2013-01-02", end="2023-03-31")
    assert given.fit.loc["2015-12-16":"2015-12-17", "target_low"].tolist() == pytest.approx([0, 0.0025])
    np.testing.assert_allclose(history.fit["target_low"], given.fit["target_low"], atol=1e-12)


def test_variance_explained_is_within_five_points_of_the_paper(study):
    explained = study.explained["explained_pct"].unstack()
    np.testing.assert_allclose(explained[[5, 10]], [[41, 52], [66, 79], [82, 90]], atol=5)
    assert study.explained["explained_pct"].between(study.explained["low_pct"], study.explained["high_pct"]).all()


def test_the_parts_sum_to_the_change_and_the_tables_are_near_the_papers(study):
    parts = study.decomposition
    np.testing.assert_allclose(
        parts[["predicted", "target_rate", "level", "residual"]].sum(axis=1), parts["change"], atol=1e-15
    )
    np.testing.assert_allclose(study.prediction_deviations().loc[(90, 5)], [7.15, 2.48, 2.67, 2.48, 2.49], rtol=0.1)
    np.testing.assert_allclose(study.scores().loc[(90, 5)], [0.9, 0.9, 0.9, 0.86], atol=0.04)
    np.testing.assert_allclose(study.deviations().loc[(90, 1)], [2.72, 2.58, 2.3, 1.7, 1.53, 1.96], rtol=0.15)
    assert study.contest().loc[(90, 1), "won"].min() >= 8
    assert study.errors_by_time_to_meeting()["error"].is_monotonic_increasing
    assert study.deviations_by_time_to_meeting().shape == (6, 4)
    assert study.correlations().iloc[-1, -1] < 0 < study.kurtosis().min(axis=None)
    assert len(study.plot().data) == 4


@pytest.mark.slow
def test_the_risk_sums_to_sigma_and_ignores_later_data(data, study):
    risk = study.risk("2022-03-16")
    np.testing.assert_allclose(1e4 * risk.table["predicted"], [0.87, 5.35, 4.08], atol=0.005)
    np.testing.assert_allclose(risk.table[["target_rate", "level", "residual"]].sum(axis=1), risk.table["sigma"])
    assert (risk.has_jump, study.risk("2020-02-26").has_jump) == (True, False)
    cut = jr.fit_policy(data / "policy/zq", data / "policy/DFF.csv", start="2019", end="2022-03-16")
    pd.testing.assert_frame_equal(
        jr.study_policy(cut, sorted((data / "policy").glob("DGS?MO.csv"))).risk().table, risk.table
    )


def test_the_risk_does_not_leap_with_the_day_that_weeks_begin_on(study):
    """One set of weeks in five takes March 2020's emergency cut for a week without a meeting."""
    sigmas = [1e4 * study.risk(f"2022-03-{day}").table.loc[30, "sigma"] for day in (10, 11, 14, 15, 16)]
    np.testing.assert_allclose(sigmas, 15.4, rtol=0.15)  # Harju's, on the last of them


def test_a_bill_has_the_risk_of_its_yield_at_the_horizon(study):
    bill = jr.read_portfolio(pd.DataFrame({"date": ["2022-06-21"], "amount": [1e6]}))  # 90 days after the week ahead
    money = study.risk("2022-03-16", portfolio=bill).table.iloc[0]
    rates = study.risk("2022-03-16").table.loc[90]
    np.testing.assert_allclose(money.drop("predicted"), 1e6 * 0.25 * rates.drop("predicted"), rtol=0.005)
    with pytest.raises(jr.InputError, match="bills of up to six months"):
        study.risk(portfolio=jr.read_portfolio("ladder"))


@pytest.mark.slow
def test_odds_reach_as_far_as_the_strip(data):
    """CME gave odds for the meeting of September 2024 from a year before it."""
    path = jr.fit_policy(data / "policy/zq", data / "policy/DFF.csv", start="2023-09-19", end="2024-08-16")
    days = path.fit.index
    odds = path.probabilities
    assert len(days) > 225
    assert set(days) <= set(odds.loc[odds["meeting"] == "2024-09-18", "date"])


@pytest.mark.parametrize("target", [None, "5.25", pd.DataFrame({"date": ["2007-07-02"], "targetRateFrom": [5.25]})])
def test_before_december_2008_the_target_is_one_rate(target):
    path = strip("2007-07-02", [5.25] * 9, target=target)
    assert path.odds().columns.tolist() == ["5.25"]
    np.testing.assert_allclose(path.probabilities[["low", "high"]], 0.0525)
    with pytest.raises(jr.InputError, match="was one rate"):
        strip("2007-07-02", [5.25] * 9, target="5.25-5.50")


def test_a_meetings_month_starts_at_the_final_price_of_the_month_before():
    """August and October 2024 have no meeting. September's own price, which is off, then plays no part."""
    rows = [("2024-08-30", "2024-08", 5.33), ("2024-08-30", "2024-09", 5.2), ("2024-08-30", "2024-10", 5.0)]
    rows += [("2024-09-10", "2024-09", 5.2), ("2024-09-10", "2024-10", 5.33 - 0.30)]
    table = pd.DataFrame(
        [(date, month, 100 - rate) for date, month, rate in rows], columns=["date", "contract", "price"]
    )
    odds = jr.fit_policy(table, target="5.25-5.50").probabilities.reset_index()
    september = odds[(odds["date"] == "2024-09-10") & (odds["meeting"] == "2024-09-18")]
    assert september["probability"].tolist() == pytest.approx([0.2, 0.8])
