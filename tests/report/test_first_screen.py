"""The figures on the page are the library's, and come in the reader's order."""

import dataclasses
import re
import shutil
import subprocess
from unittest import mock

import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.report.risk_page import build_risk_report
from jaxrates.valuation import surplus
from tests.browser import chromium, open_page
from tests.report.pages import headings, number, orders, plain, rows, section, tiles

FUTURES = "ZT,ZF,ZN,ZB,UB"
FUND = """name,sector,maturity,coupon,face,price
UST 2029,US Treasury,2029-06-30,4.25,12000000,103.25
UST 2034,US Treasury,2034-08-15,3.875,8000000,101.13
ACME CORP,Industrial,2031-03-15,5.1,5000000,103.9
ACME CORP,Industrial,2027-03-15,4.5,1000000,100.4
NORTH RAIL,Transport,2044-02-15,5.35,4000000,102.4
"""
LONG_SHORT = "maturity,coupon,face\n10Y,4,50000000\n5Y,4,30000000\n7Y,4,-77000000\n"


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2021-06-01")


@pytest.fixture(scope="module")
def fund(tmp_path_factory):
    file = tmp_path_factory.mktemp("fund") / "fund.csv"
    file.write_text(FUND)
    return jr.read_portfolio(file)


@pytest.fixture(scope="module")
def report(fund, curves):
    return jr.build_report(curves, jr.fit_hedge(fund, curves))


@pytest.fixture(scope="module")
def risk(fund, curves):
    return jr.measure_risk(fund, curves)


def test_the_key_figures_are_those_of_measure_risk(report, risk):
    shown, exposures, var = tiles(report.html), risk.exposures, risk.var.loc["filtered", "var"]
    assert list(shown)[:5] == ["Value", "Duration", "Spread duration", "VaR, 99%, one day", "Worst episode"]
    assert shown["Value"][0] == f"{exposures.value / 1e6:.2f} m"
    assert shown["Duration"][0] == f"{exposures.effective_duration:.2f} years"
    assert shown["Spread duration"][0] == f"{1e4 * exposures.credit_dv01 / exposures.value:.2f} years"
    assert shown["VaR, 99%, one day"][0] == f"{var:,.0f}"
    assert f"{var / exposures.value:.2%} of value" in shown["VaR, 99%, one day"][1]
    assert shown["Worst episode"][0] == f"{risk.episodes['change'].min() / 1e6:.2f} m"
    assert "Hikes 2022" in shown["Worst episode"][1]
    for figure, _ in shown.values():
        assert figure in report.summary()


def test_the_largest_risks_add_up_and_dv01_is_a_loss(report, risk):
    first = section(report.html, "overview")
    for caption in ("VaR by source", "VaR by sector", "VaR by issuer"):
        parts = [number(row["VaR"]) for row in rows(first, caption).values()]
        assert sum(parts) == pytest.approx(risk.var.loc["filtered", "var"], abs=3)
    by_tenor = {tenor: number(row["DV01"]) for tenor, row in rows(first, "DV01 by key rate").items()}
    assert by_tenor["10Y"] == round(risk.exposures.key_rate_dv01[10]) > 0
    assert sum(by_tenor.values()) == pytest.approx(risk.exposures.dv01, abs=5)


def test_the_order_of_the_page(report):
    assert report.html.index('id="overview"') < report.html.index("<h2>")
    assert headings(report.html) == [
        "Risk",
        "Episodes and shocks",
        "The hedge",
        "Positions",
        "Reconciliation to the file",
        "Warnings and assumptions",
        "The market's models",
    ]
    assert "The term premium" in section(report.html, "models") and "<details open" not in report.html
    assert section(report.html, "overview").count('class="warning') == 1
    assert all(" ".join(message.split()) in plain(section(report.html, "warnings")) for message in report.warnings)
    assert {*re.findall('href="#(.*?)"', report.html)} <= {*re.findall('<section id="(.*?)"', report.html)}


def test_a_default_hedge_gives_way_to_futures(report, fund, curves):
    contracts = jr.fit_hedge(fund, curves, using=FUTURES).trades["contracts"]
    assert orders(report.html) == contracts[contracts != 0].to_dict()
    assert "The same with zeros" in section(report.html, "hedge")


@pytest.mark.slow
def test_no_future_is_traded_before_it_was_listed(treasury):
    past = treasury.between("2006-03", "2009-06")
    page = jr.build_report(past, jr.fit_hedge(jr.read_portfolio("ladder"), past)).html
    assert {name[:2] for name in orders(page)} == {"ZT", "ZF", "ZN", "ZB"}


@pytest.mark.slow
@pytest.mark.parametrize("asked", [{"using": "3Y,20Y"}, {"cap": 1e6}, {"hedge_ratio": 0.5}, {"instrument": "swap"}])
def test_a_hedge_that_was_asked_for_leads(fund, curves, asked):
    hedge = jr.fit_hedge(fund, curves, **asked)
    faces = hedge.trades["face"]
    assert orders(jr.build_report(curves, hedge).html) == pytest.approx(faces[faces != 0].to_dict(), abs=5e3)


def test_each_factor_exposure_names_its_sample(report, risk, fund, curves):
    hedge, title = jr.fit_hedge(fund, curves), "If a factor rises one standard deviation, from "
    in_window = rows(report.html, f"{title}the hedge's window: {hedge.basis}")
    in_all = rows(build_risk_report(risk).html, f"{title}the whole history: month-ends, 2021-06-30")
    assert number(in_window["Slope: the curve steepens"]["Gain"]) == round(hedge.exposures.factor_exposures["slope"])
    assert number(in_all["Slope: the curve steepens"]["Gain"]) == round(risk.views.loc[("factor", "slope"), "exposure"])


def test_the_risk_page_is_the_reports_own_sections_and_needs_no_script(report, risk):
    page = build_risk_report(risk).html
    assert section(page, "stress") == section(report.html, "stress")
    assert tiles(page).items() <= tiles(report.html).items()
    assert "<script" not in page and len(page) < 60_000


def test_the_risk_page_has_all_that_was_asked_for(fund, curves):
    own = {"<i>my_twist": {"2Y": 50, "10Y": -25}}
    risk = jr.measure_risk(fund, curves, method="gaussian", level=0.975, horizon=10, tier1=1e7, shocks=own, window=250)
    dates = ("2022-03-01", "2022-09-01")
    page = build_risk_report(risk, replay=dates, since="2024-06-28", backtest=True).html
    assert tiles(page)["VaR, 97.5%, 10 days"][0] == f"{risk.var.loc['gaussian', 'var']:,.0f}"
    assert number(rows(page, "Shocks")["<i>my_twist"]["Gain"]) == round(risk.shocks["<i>my_twist"])
    assert "<i>my_twist" not in page
    assert number(rows(page, "Net interest income")["Base"]["Income"]) == round(risk.income.loc["base", "income"])
    assert rows(page, "Outlier tests")["Economic value"]["Outlier"] == "YES"
    assert f"changes by {risk.replay(*dates).iloc[-1]:,.0f}" in plain(section(page, "Replay"))
    assert "LEAVES OUT credit spreads" in section(page, "Replay")
    assert "The replay LEAVES OUT credit spreads" in section(page, "overview")
    gains = rows(section(page, "Gain since 2024-06-28"), "On today's positions")
    assert number(gains["Twist"]["Gain"]) == round(risk.attribute("2024-06-28", "shape")["twist"])
    breaches = rows(page, "Each VaR walked forward")["Normal, with past covariances"]["Breaches"]
    assert number(breaches) == risk.backtest.loc["gaussian", "breaches"]


def test_a_long_short_book_has_no_percent_or_duration(write, curves):
    risk = jr.measure_risk(jr.read_portfolio(write(LONG_SHORT)), curves)
    assert abs(risk.exposures.value) < 0.05 * risk.exposures.size
    page = build_risk_report(risk).html
    body = plain(page.split("</header>")[1])
    assert list(tiles(page))[:3] == ["Value", "DV01", "Credit DV01"]
    assert not re.search(r"% of value|% of VaR|[Dd]uration|\bnan\b", body)


def test_what_puts_the_figures_in_doubt_is_in_the_one_line(write, fund, curves):
    def line(book, date=None):
        first = section(build_risk_report(jr.measure_risk(book, curves, date)).html, "overview")
        return " ".join(re.findall(r'alert grave"[^>]*>\s*<b>(.*?)</b>', first))

    partly = write("name,kind,maturity,coupon,face,market value\nA,bond,5Y,4,600,600\nB,other,,,400,400\n")
    assert line(jr.read_portfolio(partly)) == "40.0% of the value is left out of every figure."
    assert line(dataclasses.replace(fund, currency="EUR")) == "EUR positions are valued on a USD curve."
    dated = dataclasses.replace(fund, date=pd.Timestamp("2024-06-28"))
    assert line(dated, "2024-09-24") == "Holdings of 2024-06-28 are valued on 2024-09-24."
    assert line(fund) == ""


def test_a_benchmark_and_a_list_of_trades_reach_the_first_screen(write, fund, curves):
    trades = jr.read_portfolio(write("maturity,coupon,face\n10Y,4,-3000000\n", "trades.csv"))
    risk = jr.measure_risk(jr.combine_portfolios(fund, trades), curves, benchmark=jr.read_portfolio("ladder"))
    page = build_risk_report(risk).html
    assert tiles(page)["Tracking error"][0] == f"{risk.active.tracking_error_bp:,.0f} bp"
    assert tiles(page)["Active duration"][0] == f"{risk.active.measures['active_duration']:+.2f} years"
    before, after = risk.what_if.loc["duration", ["before", "after"]]
    assert rows(section(page, "overview"), "Adding")["Duration"] == {"Before": f"{before:.2f}", "After": f"{after:.2f}"}
    assert headings(page)[:3] == ["Before and after", "Against the benchmark", "Risk"]


def test_what_changed(write, fund, curves):
    earlier = jr.read_portfolio(write(FUND.replace("103.9", "101.2").replace("12000000", "9000000")))
    change = jr.explain_change(earlier, fund, curves, earlier_date="2024-08-30")
    page = build_risk_report(jr.measure_risk(fund, curves), change=change).html
    assert tiles(page)["Gain since 2024-08-30"][0] == f"{change.gain:,.0f}"
    assert number(rows(page, "By source")["Trading"]["Money"]) == round(change.total["trading"])
    assert "5.1% 2031-03 ACME CORP" in rows(page, "By position")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "same"),
    [
        ("", f"--using {FUTURES}"),
        ("--target-duration 3 --cost 0.5", f"--using {FUTURES} --target-duration 3 --cost 0.5"),
        ("--benchmark ladder --cap ZN=5", f"--using {FUTURES} --benchmark ladder --cap ZN=5"),
        ("--cap 2000000", f"--using {FUTURES} --cap ZT=10,ZF=20,ZN=20,ZB=20,UB=20"),
        ("--cap 10Y=1000000", "--instrument par --cap 10Y=1000000"),
        ("--instrument zero", ""),
    ],
)
def test_the_command_leads_with_the_trades_that_hedge_gives(run, write, tmp_path, flags, same):
    book = ("--start", "2021-06", "--portfolio", write(FUND), "--out", tmp_path)
    run("report", *book, *flags.split())
    run("hedge", *book, *same.split())
    trades = pd.read_csv(tmp_path / "hedge.csv", index_col=0).query("face != 0")
    expected = trades["contracts"].fillna(trades["face"]).to_dict()
    assert orders((tmp_path / "report.html").read_text(encoding="utf-8")) == pytest.approx(expected, rel=5e-3)


@pytest.mark.slow
def test_other_curves_get_par_bonds_and_the_workbook_has_the_pages_figures(run, write, tmp_path):
    yields = write((100 * jr.read_yields(start="2023").quotes).to_csv(), "yields.csv")
    run("report", yields, "--kind", "par", "--portfolio", "ladder", "--out", tmp_path, "--excel")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert orders(html) and all(name.endswith("par bond") for name in orders(html))
    sheets = pd.read_excel(tmp_path / "results.xlsx", None, index_col=0, engine="openpyxl")
    assert {"headline", "trades", "key_rates", "var", "episodes", "shocks", "positions"} <= set(sheets)
    assert sheets["positions"]["var"].sum() == pytest.approx(sheets["headline"].loc["var", "value"])
    assert tiles(html)["VaR, 99%, one day"][0] == f"{sheets['headline'].loc['var', 'value']:,.0f}"


@pytest.mark.slow
def test_the_first_screen_fits_and_folded_charts_take_their_width(report, tmp_path):
    probe = """<script>addEventListener("load", () => {
      const bottom = Math.round(document.getElementById("overview").getBoundingClientRect().bottom);
      const early = document.querySelectorAll("details .main-svg").length;
      for (const fold of document.querySelectorAll("details")) fold.open = true;
      setTimeout(() => {
        const charts = [...document.querySelectorAll("details .chart")];
        const fitting = charts.filter(one => Math.abs(one.querySelector("svg").clientWidth - one.clientWidth) < 2);
        document.title = `probe bottom=${bottom} early=${early} folded=${charts.length} fitting=${fitting.length}`;
      }, 1500);
    })</script></body>"""
    seen = open_page(report.html, tmp_path, probe)
    assert seen["bottom"] <= 800 and seen["early"] == 0 and seen["fitting"] == seen["folded"] > 0


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_the_first_screen_is_page_one_in_print(report, tmp_path):
    report.save(tmp_path / "page.html")
    chromium(tmp_path / "page.html", f"--print-to-pdf={tmp_path / 'page.pdf'}")
    printed = subprocess.run(["pdftotext", tmp_path / "page.pdf", "-"], capture_output=True, text=True, check=True)
    first, *rest = printed.stdout.split("\f")
    assert all(figure in first for figure, _ in tiles(report.html).values())
    assert "Expected shortfall" not in first
    assert "After the hedge" in "".join(rest)  # a chart's legend


@pytest.mark.parametrize(("start", "again"), [("2021-06-01", 0), ("2024-09-24", 1)])
def test_a_report_resolves_the_book_again_only_for_another_history(fund, curves, start, again):
    hedge = jr.fit_hedge(fund, curves.between(start), method="key-rate")
    with mock.patch.object(surplus, "resolve_portfolio", wraps=surplus.resolve_portfolio) as resolve:
        jr.build_report(curves, hedge)
    assert resolve.call_count == again


def test_the_command_resolves_the_book_once_for_two_hedges(run, write, tmp_path):
    with mock.patch.object(surplus, "resolve_portfolio", wraps=surplus.resolve_portfolio) as resolve:
        run("report", "--start", "2021-06-01", "-p", write(FUND), "--using", "2Y,10Y", "--out", tmp_path)
    assert resolve.call_count == 1 and "ZN" in (tmp_path / "report.html").read_text()
