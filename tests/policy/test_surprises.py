import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import jaxrates as jr
from experiments.surprises import agreement, intraday_surprises, make_vintages
from jaxrates.policy import responses, shipped
from jaxrates.policy.decisions import CHANGES
from tests.policy.fed import RESPONSES, simulate


@pytest.fixture(scope="module")
def market():
    return simulate()


@pytest.fixture(scope="module")
def measured(market):
    return market.path().surprises(market.panel())


@pytest.fixture(scope="module")
def real(data):
    return jr.fit_policy(data / "policy/zq")


def one_decision(market, prices, date="2018-06-13"):
    return market.path(prices[:"2018-12"], start="2018").surprises().table.loc[date]


def two_closes(dates, changes, **options):
    """`changes` are in bp, from the first date's month on."""
    months = pd.period_range(dates[0], periods=len(changes), freq="M").astype(str)
    prices = pd.DataFrame([np.full(len(months), 97.0), 97 - np.array(changes) / 100], pd.to_datetime(dates), months)
    return jr.fit_policy(prices, **options).surprises().table.iloc[-1]


def test_recovers_simulated_surprises_and_responses(market, measured):
    table = measured.table
    fitted = measured.responses
    assert table.index.equals(market.truth.index)
    assert table.index[~table["scheduled"]].strftime("%F").tolist() == ["2020-03-03", "2020-03-15"]
    np.testing.assert_allclose(table["target_bp"], market.truth["target"], atol=1e-6)
    # Not exact: the weights are fixed, and the next four meetings fall in different months each time.
    assert (table["path_bp"] - market.truth["path"]).std() < 0.05 * market.truth["path"].std()
    for name, truth in RESPONSES.items():
        assert (np.abs(fitted[name] - truth) < 3 * fitted[f"{name}_se"]).all()
    # The noise is 1.5 bp, and the path's deviation about 6.
    np.testing.assert_allclose(fitted["path_se"], 1.5 / 6 / np.sqrt(len(table)), rtol=0.5)


def test_the_target_response_and_its_error_agree_with_statsmodels(market, measured):
    """The path is uncorrelated with the target by construction, so it must not narrow the target's error."""
    table = measured.table
    moves = 1e4 * (market.zero.loc[table["after"], 2.0].to_numpy() - market.zero.loc[table["before"], 2.0].to_numpy())
    peer = sm.OLS(moves, sm.add_constant(table["target_bp"].to_numpy())).fit(cov_type="HC3")
    assert measured.responses.loc[2.0, "target"] == pytest.approx(peer.params[1], abs=1e-6)
    assert measured.responses.loc[2.0, "target_se"] == pytest.approx(peer.bse[1], rel=0.02)


def test_the_intervals_cover_the_truth_as_often_as_they_say(monkeypatch, treasury):
    random = np.random.default_rng(0)
    covered = []
    loadings = np.array([[1, 1, 0.8, 0.6, 0.5], [0, 0.25, 0.6, 0.9, 1]])
    truth = np.array([0.4, 0.9])
    dates = pd.date_range("2000", periods=40, freq="45D")
    for _ in range(300):
        surprises = random.standard_t(5, (40, 2)) * [3, 6]
        moves = pd.DataFrame({2.0: surprises @ truth + random.normal(0, 3, 40)}, dates)
        monkeypatch.setattr(responses, "yield_changes", lambda *_, moves=moves: moves)
        fitted = responses.estimate_responses(pd.DataFrame(surprises @ loadings, dates, CHANGES), treasury, "")[0]
        covered.append(np.abs(fitted.slopes[:, 0] - truth) < fitted.errors_to_95 * fitted.standard_errors[:, 0])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.035)


@pytest.mark.parametrize(
    ("dates", "changes", "target"),
    [
        (["2018-06-12", "2018-06-13"], [17 / 3, 10, 10], 10),  # 17 of June's 30 days are left
        (["2018-07-31", "2018-08-01"], [0, 3, 3.1, 3.1], 3.1),  # the first day: August's contract on both closes
        (["2019-07-30", "2019-07-31"], [0, 4.5, 5], 4.5),  # the last day
        (["2018-09-25", "2018-09-26"], [0.5, 2, 2], 2),  # four days left: not 0.5 * 30 / 4
        (["2020-03-13", "2020-03-16"], [-6.5, -5.5, -2.5], -6.5 * 31 / 16),  # a Sunday
        (["2008-01-18", "2008-01-22"], [-18, -62, -62], -62),  # after a holiday
        (["1998-10-14", "1998-10-16"], [-12, -23, -23], -12 * 31 / 16),  # announced after the close
    ],
)
def test_kuttners_formula_by_hand(dates, changes, target):
    decision = two_closes(dates, changes)
    assert decision["target_bp"] == pytest.approx(target)
    assert decision[["before", "after"]].tolist() == pd.to_datetime(dates).tolist()
    assert np.isnan(decision["path_bp"]) and "path not measured: no price for" in decision["note"]


def test_the_next_meetings_change_by_hand():
    """On 2018-03-21 the next meeting is on 2 May: 2 of May's days carry the 3.1 bp, and 29 carry 6.2."""
    decision = two_closes(["2018-03-20", "2018-03-21"], [1, 3.1, 6] + [6.2] * 9)
    assert decision[["target_bp", "next_meeting_bp"]].tolist() == pytest.approx([3.1, 6.2])


def test_a_contract_that_covers_two_meetings_is_noted(measured):
    noted = measured.table["note"][lambda notes: notes != ""]
    assert noted.to_dict() == dict.fromkeys(
        pd.to_datetime(["2020-03-03", "2020-03-15"]), "the target's contract also covers the meeting due on 2020-03-18"
    )


def test_a_weekend_row_is_not_taken_for_the_close(market, measured):
    filled = market.path(market.prices.asfreq("D", method="ffill")).surprises(market.panel())
    pd.testing.assert_frame_equal(filled.table, measured.table)


@pytest.mark.parametrize("day", ["2018-06-12", "2018-06-13"])
def test_a_missing_or_repeated_close_is_blank_with_a_reason(market, day):
    holed = market.prices.drop(pd.Timestamp(day))
    with pytest.warns(jr.CoverageWarning, match="Both surprises are blank for 1 decision"):
        missing = one_decision(market, holed)
    repeated = one_decision(market, holed.reindex(market.prices.index, method="ffill"))
    assert missing["note"] == f"not measured: no prices on {day}"
    assert f"stale prices, since those of {day}" in repeated["note"]
    assert missing[["target_bp", "path_bp"]].isna().all() and repeated[["target_bp", "path_bp"]].isna().all()


def test_a_years_contracts_are_stale_though_a_later_one_moves(market):
    prices = market.prices.copy()
    prices.loc["2018-06-13", :"2019-05"] = prices.loc["2018-06-12", :"2019-05"]
    assert "stale prices" in one_decision(market, prices)["note"]


def test_one_bad_contract_blanks_what_depends_on_it(market):
    date = market.truth.loc["2018", "target"][lambda size: size.index.day < 22].abs().idxmax()
    spot = f"{date:%Y-%m}"
    far = f"{date + pd.DateOffset(months=10):%Y-%m}"
    stale, mistyped, missing, untraded = (market.prices.copy() for _ in range(4))
    stale.loc[date, spot] = stale[spot].shift()[date]
    mistyped.loc[date, spot] += 0.3
    missing.loc[date, spot] = np.nan
    for prices, fault in ((stale, "a stale price"), (mistyped, "a price at odds"), (missing, "no price")):
        decision = one_decision(market, prices, date)
        assert np.isnan(decision["target_bp"]) and fault in decision["note"] and spot in decision["note"]
    untraded.loc[date - pd.Timedelta(days=20) : date, far:] = 96.0
    decision = one_decision(market, untraded, date)
    assert decision["target_bp"] == pytest.approx(market.truth.loc[date, "target"])
    assert np.isnan(decision["path_bp"]) and f"a stale price for {far}" in decision["note"]


def test_a_second_meeting_in_the_month_does_not_hide_a_stale_contract():
    decision = two_closes(["2020-03-02", "2020-03-03"], [0, -30, -24, -19])
    assert np.isnan(decision["target_bp"]) and decision["note"] == "not measured: a stale price for 2020-03"


def test_a_foreseen_decision_is_zero():
    assert two_closes(["2018-06-12", "2018-06-13"], [0, 0, 2, 2.1])["target_bp"] == 0


def test_a_thin_strip_gives_the_target_alone(measured):
    thin = simulate(contracts=4)
    with pytest.warns(jr.CoverageWarning, match="no response to the path"):
        surprises = thin.path().surprises(thin.panel())
    np.testing.assert_allclose(surprises.table["target_bp"], thin.truth["target"], atol=1e-6)
    assert surprises.table["path_bp"].isna().all() and surprises.responses["path"].isna().all()
    np.testing.assert_allclose(surprises.responses["target"], measured.responses["target"], atol=1e-6)
    assert len(surprises.plot().data) == 1


def test_one_month_sofr_is_labelled_and_three_month_refused(market, measured):
    with pytest.warns(jr.AssumptionWarning, match="one-month SOFR"):
        surprises = market.path(root="SR1").surprises(market.panel())
    pd.testing.assert_frame_equal(surprises.table, measured.table)
    with pytest.raises(jr.InputError, match="cannot tell meetings apart"):
        market.path(root="SR3")


def test_a_short_history_borrows_only_earlier_weights_and_says_so(market):
    with pytest.warns(jr.AssumptionWarning, match="weights that ship with jaxrates.*to 2019-12-11"):
        surprises = market.path(start="2020", end="2020-06").surprises()
    assert surprises.table["path_bp"].notna().all() and surprises.responses is None
    assert "16 decisions, and there are 5" in surprises.summary()
    assert surprises.plot().data[0].type == "bar"
    early = market.path(end="2014").surprises().table
    assert early["path_bp"].isna().all() and early["note"].str.startswith("path not measured: fewer than 16").all()


def test_later_data_change_nothing(market):
    full_history = market.path().surprises(market.panel(), "2019-06-18")
    cut = market.path(market.prices[:"2019-06-18"]).surprises(market.panel().select(end="2019-06-18"))
    pd.testing.assert_frame_equal(full_history.table, cut.table)
    pd.testing.assert_frame_equal(full_history.responses, cut.responses)
    assert market.path().surprises(date="2010").table.empty


def test_yields_that_cannot_give_responses(market, measured):
    path = market.path()
    foreign = path.surprises(market.panel("EUR"))
    assert foreign.responses is None and "is in EUR" in foreign.notes[0]
    pd.testing.assert_frame_equal(foreign.table, measured.table)
    monthly = path.surprises(jr.fit_curves(market.panel()).monthly())
    assert monthly.responses is None and "has 0 of those" in monthly.notes[0]
    with pytest.warns(jr.AssumptionWarning, match="taken to hold US closing yields"):
        path.surprises(market.panel(None))
    with pytest.warns(jr.CoverageWarning, match="leave out 8 decisions"):
        short = path.surprises(market.panel().select(end="2020", tenors="1Y,2Y,5Y"))
    assert short.responses.index.tolist() == [1, 2, 3, 5]


def test_the_result_prints_plots_and_pickles(measured):
    assert pickle.loads(pickle.dumps(measured)).summary() == measured.summary()
    assert "<table" in measured._repr_html_() and len(measured.plot().data) == 2


def test_the_command_needs_only_futures(run, market, tmp_path):
    market.prices["2018":].to_csv(tmp_path / "futures.csv", index_label="date")
    result = run("policy", "--futures", tmp_path / "futures.csv", "--out", tmp_path)
    written = pd.read_csv(tmp_path / "surprises.csv", parse_dates=["date"])
    assert list(written)[:4] == ["date", "scheduled", "target_bp", "path_bp"]
    np.testing.assert_allclose(written["target_bp"], market.truth.loc["2018":, "target"], atol=1e-6)
    assert "the bundled US Treasury history" in result.stdout
    assert pd.read_csv(tmp_path / "responses.csv")[["target_se", "path_se"]].gt(0).all(axis=None)

    (100 * market.zero).add_suffix("Y").to_csv(tmp_path / "zero.csv", index_label="date")
    yield_flags = ("--yields", tmp_path / "zero.csv", "--kind", "zero")
    run("policy", "--futures", tmp_path / "futures.csv", *yield_flags, "--out", tmp_path)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "responses.csv")["path"], RESPONSES["path"], atol=0.2)


def test_a_single_days_strip_writes_no_rows(run, write, tmp_path):
    strip = write("date,contract,price\n2026-07-14,ZQN26,96.3688\n2026-07-14,ZQQ26,96.2825\n")
    run("policy", "--futures", strip, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "surprises.csv").empty and not (tmp_path / "responses.csv").exists()


@pytest.mark.slow
def test_the_target_follows_the_san_francisco_feds(real):
    table = real.surprises().table["2013":]
    theirs = intraday_surprises()
    assert table[["target_bp", "path_bp"]].notna().all(axis=None)
    scheduled = agreement(table.loc[table["scheduled"], "target_bp"], theirs["MP1"])
    assert scheduled["decisions"] == 92 and scheduled["correlation"] >= 0.8
    assert table.loc["2020-03-03", "target_bp"] == pytest.approx(theirs.loc["2020-03-03", "MP1"], abs=1)
    assert table.loc["2020-03-15", "target_bp"] == pytest.approx(-6.5 * 31 / 16)


@pytest.mark.slow
def test_what_ships_is_what_the_script_makes(real, treasury):
    for made, saved in zip(make_vintages(real, treasury), shipped.vintages(), strict=True):
        assert (made.date, made.responses.sample) == (saved.date, saved.responses.sample)
        np.testing.assert_allclose(made.weights, saved.weights, atol=1e-6)
        np.testing.assert_allclose(made.responses.slopes, saved.responses.slopes, atol=1e-6)
        np.testing.assert_allclose(made.responses.covariance, saved.responses.covariance, atol=1e-6)
