"""One contract, over every result."""

import dataclasses
import html
import io
import pickle
import warnings
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.public import CLASSES

MARK = "<b>a doubt about the input</b>"


def marked(result):
    return dataclasses.replace(result, warnings=(MARK,))


class Inputs:
    """Each is made once, and carries the mark."""

    @cached_property
    def curves(self):
        return jr.fit_curves(marked(jr.read_yields())).monthly()

    @cached_property
    def book(self):
        return jr.read_portfolio("ladder")

    @cached_property
    def prices(self):
        return marked(jr.simulate_prices(300, gamma=np.linspace(0, -1, 300)))

    @cached_property
    def gamma(self):
        return jr.fit_gamma(*(self.prices[name] for name in ("asset", "market", "treasury")))

    @cached_property
    def hjm(self):
        return jr.fit_hjm(self.curves, 2)

    @cached_property
    def hedge(self):
        return jr.fit_hedge(self.book, self.curves)

    @cached_property
    def spanning(self):
        return jr.fit_spanning(self.curves)

    @cached_property
    def study(self):
        bills = jr.read_yields(start="2017", end="2019", tenors="1M,6M").quotes
        months = pd.period_range("2017-01", "2020-12", freq="M").astype(str)
        futures = jr.read_futures(pd.DataFrame(dict.fromkeys(months, 100 * (1 - bills[0.5]))))
        return jr.study_policy(jr.fit_policy(marked(futures), pd.DataFrame({"rate": 100 * bills[1 / 12]})))

    @cached_property
    def vols(self):
        return jr.read_swaption_vols(io.StringIO("expiry,2Y,5Y,10Y\n1Y,115,106,98\n5Y,100,95,90\n10Y,88,84,80"))


def balance_sheet(given):
    accounts = pd.DataFrame({"cash": 100.0}, pd.date_range("2020", "2024", freq="QE"))
    classes = pd.DataFrame({"name": ["deposits"], "side": "asset", "series": "cash", "kind": "short"})
    return jr.span_balance_sheet(given.spanning, accounts, classes)


def anchored(given):
    yields = given.curves.zero("5Y").iloc[::3, 0]
    rows = pd.DataFrame({"date": yields.index, "start": "0", "end": "5Y", "forecast": 100 * yields.to_numpy() - 0.5})
    return jr.fit_affine(given.curves, factors=2, surveys=rows)


def pools(given):
    rows = pd.DataFrame({"kind": ["mortgage"], "maturity": "2053-03-01", "coupon": 5, "face": 100})
    return jr.value_portfolio(jr.read_portfolio(rows), given.curves)


FROM_NOTHING = {
    "YieldPanel": lambda _: jr.read_yields(start="2024"),
    "Portfolio": lambda given: given.book,
    "Inspection": lambda _: jr.inspect_portfolio("bank"),
    "BondPrices": lambda _: jr.read_bond_prices(io.StringIO("date,maturity,coupon,price\n2024-09-24,2026-08-31,4,100")),
    "Fixings": lambda _: jr.read_fixings(io.StringIO("date,rate\n2024-09-18,5.33\n2024-09-19,4.83")),
    "Futures": lambda _: jr.read_futures(io.StringIO("date,contract,price\n2024-09-24,ZQV24,95.17")),
    "ExchangeRates": lambda _: jr.read_fx(io.StringIO("date,EURUSD\n2024-09-23,1.11\n2024-09-24,1.12")),
    "Spreads": lambda _: jr.read_spreads(io.StringIO("date,IG\n2024-09-23,0.95\n2024-09-24,0.96")),
    "Surveys": lambda _: jr.read_surveys(io.StringIO("date,start,end,forecast\n2024-02-15,0,10Y,2.8")),
    "Meetings": lambda _: jr.fomc_calendar(),
    "SwaptionVols": lambda given: given.vols,
    "PoolFlows": lambda _: jr.pool_flows(0.05, 0.058),
    "Calibration": lambda _: jr.calibrate(lambda level: level - np.array([1.0, 2.0]), 0.0),
}
FROM_MARKED = {
    "Portfolio with assumptions": lambda given: given.book.assuming(volatility=marked(given.vols)),
    "Curves": lambda given: given.curves,
    "Curve": lambda given: given.curves.last,
    "Exposures": lambda given: given.curves.last.exposures(given.book),
    "Factors": lambda given: jr.fit_factors(given.curves).between("2000"),
    "ImpulseResponses": lambda given: jr.fit_factors(given.curves).responses(),
    "Hedge": lambda given: given.hedge,
    "MarketData": lambda given: jr.MarketData(given.curves, volatility=0.009).until("2020"),
    "Book": lambda given: jr.resolve_book(given.book, jr.MarketData(given.curves)),
    "Valuation": pools,
    "Risk": lambda given: jr.measure_risk(given.book, given.curves),
    "ActiveRisk": lambda given: (
        jr.measure_risk(given.book, given.curves, benchmark=marked(jr.read_portfolio("barbell"))).active
    ),
    "ValueChange": lambda given: jr.explain_change(given.book, given.book, given.curves, earlier_date="2024-06-28"),
    "Funding": lambda given: (
        jr.measure_risk(
            given.book, given.curves, liabilities=jr.read_liabilities(io.StringIO("year,amount\n5,4e6\n15,5e6"))
        ).funding
    ),
    "Check": lambda given: jr.check_returns(
        given.book, given.curves, given.curves.discount("5Y").iloc[:, 0], days=2500
    ),
    "Report": lambda given: jr.build_report(given.curves, given.hedge),
    "PolicyPath": lambda given: given.study.path,
    "PolicyStudy": lambda given: given.study,
    "PolicyRisk": lambda given: given.study.risk(),
    "PolicySurprises": lambda given: given.study.path.surprises(),
    "CurveAudit": lambda given: jr.audit_curves(given.curves),
    "HjmFit": lambda given: given.hjm,
    "HjmModel": lambda given: given.hjm.model,
    "HjmModel from assumptions": lambda given: jr.HjmModel.constant(np.full((7, 1), 0.01), given.curves.last),
    "Scenarios": lambda given: jr.simulate_hjm(given.hjm.model, 256, 1),
    "OptionPrice": lambda given: jr.price_option([given.hjm.model], "cap", 1, 0.04, paths=256),
    "HjmCalibration": lambda given: jr.calibrate_hjm(given.curves, given.vols),
    "AffineFit": lambda given: jr.fit_affine(given.curves, factors=3),
    "AffineFit of the long sample": lambda given: jr.fit_affine(given.curves, long_sample=True),
    "AffineFit by likelihood": lambda given: jr.fit_affine(given.curves, "kalman", factors=1),
    "DynamicFit": lambda given: jr.fit_dynamics(given.curves),
    "ShadowFit": lambda given: jr.fit_shadow_rate(given.curves, 0.0025),
    "Forecast": lambda given: jr.forecast_yields(given.curves, backtest=True),
    "AffineFit with surveys": anchored,
    "Spanning": lambda given: given.spanning,
    "BalanceSheet": balance_sheet,
    "Prices": lambda given: jr.price_index(given.prices),
    "Gamma": lambda given: given.gamma.smoothed(),
    "GammaDrivers": lambda given: jr.explain_gamma(given.gamma, given.curves.zero("10Y").set_axis(["ten"], axis=1)),
    "Garch": lambda given: jr.fit_garch(given.prices),
    "Dcc": lambda given: jr.fit_dcc(given.prices),
    "Posterior": lambda given: jr.bayes.sample_factors(given.curves, method="svi"),
}
MAKERS = FROM_NOTHING | FROM_MARKED


@pytest.fixture(scope="module")
def given():
    return Inputs()


def test_every_public_result_is_listed():
    """The other classes are errors, or what the user hands in."""
    handed_in = {"Prepayment", "Psa", "Problem", "MarketState"}
    names = {
        kind.__name__
        for name, kind in CLASSES.items()
        if (name.count(".") == 1 or (dataclasses.is_dataclass(kind) and ".bayes." in name))
        and not issubclass(kind, Exception)
    }
    assert names - handed_in <= MAKERS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_a_result_keeps_the_contract(name, given, standard_promotion):
    result = MAKERS[name](given)
    assert type(result).__name__ == name.split()[0]
    assert isinstance(result.source, str) and result.source
    assert isinstance(result.warnings, tuple) and result.warnings.count(MARK) == (name in FROM_MARKED)
    with pytest.raises(AttributeError):
        result.source = "elsewhere"

    summary, page = result.summary(), result._repr_html_()
    assert str(result) == summary
    assert isinstance(result, tuple) or "\n" not in repr(result)
    assert MARK not in page and ("a doubt about the input" in page) == (name in FROM_MARKED)
    assert ("<table" in html.unescape(page)) >= ("\n  " in summary)
    if hasattr(result, "plot"):
        assert result.plot().data

    copy = pickle.loads(pickle.dumps(result))
    assert (copy.summary(), copy.warnings) == (summary, result.warnings)
    if isinstance(result, jr.AffineFit) and result.method != "kalman":
        pd.testing.assert_frame_equal(copy.parameters, result.parameters)


def test_one_kind_of_warning_can_be_silenced_and_stays_on_the_result(treasury):
    rows = {"name": ["bond", "shares"], "kind": ["bond", "equity"], "maturity": "2030-01-15", "coupon": 4, "face": 100}
    book = jr.read_portfolio(pd.DataFrame(rows).assign(price=[40, 100]))
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", jr.CoverageWarning)
        found = jr.value_portfolio(book, treasury)
    assert [(one.category, one.filename) for one in issued] == [(jr.DataWarning, __file__)]
    assert ["LEFT OUT" in found.warnings[0], "extreme spread" in found.warnings[1]] == [True, True]


def test_a_warning_from_reading_a_file_reaches_the_result():
    fixings = jr.read_fixings(io.StringIO("date,rate\n2024-09-18,0.0533\n2024-09-19,0.0483"))
    assert "read as percent" in fixings.warnings[0]


def test_a_hedge_says_in_one_line_what_it_does(treasury):
    hedge = jr.fit_hedge(jr.read_portfolio("ladder"), treasury, using="2Y,10Y")
    assert f"with 2 trades, a month's risk goes from {hedge.risk['unhedged']:,.0f} to" in repr(hedge)
