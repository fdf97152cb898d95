import re

import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.display import figures
from tests.browser import assert_renders
from tests.helpers import PAR, panel


@pytest.mark.slow
def test_the_default_report_in_a_browser(run, tmp_path, monkeypatch, treasury):
    monkeypatch.chdir(tmp_path)
    run("report")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "the bundled US Treasury history (ends 2024-09-24)" in html
    assert f"<b>{treasury.last.exposures(jr.read_portfolio('insurer')).value / 1e6:.2f} m</b>" in html
    assert_renders(html, tmp_path)


def test_names_from_files_stay_text(run, write, tmp_path):
    markup = "</script><i class=injected>{{ 7*7 }}"
    book = write(pd.DataFrame({"name": [markup], "maturity": "5Y", "coupon": 4, "face": 100}).to_csv(index=False))
    quotes = 100 * jr.read_yields(start="2024").quotes
    curves = write(quotes.to_csv(), "<i class=injected>.csv")
    run("report", curves, "--kind", "par", "--portfolio", book, "--using", book, "--out", tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;/script&gt;&lt;i class=injected&gt;{{ 7*7 }}" in html
    assert_renders(html, tmp_path)


def test_one_date_still_gets_a_page_that_says_what_is_missing(tmp_path):
    curves = jr.fit_curves(panel(PAR))
    jr.build_report(curves, jr.fit_hedge(jr.read_portfolio("ladder"), curves)).save(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Left out. 3 factors need at least 5 changes" in html
    assert "A backtest needs" in html
    assert "a key-rate hedge" in html and " zero<b>" not in html and "the history is too short" in html
    assert not re.search(r">\s*nan\b", html.split("<footer>")[0])


@pytest.mark.slow
def test_japan(run, data, tmp_path):
    result = run("report", data / "japan/jgbcm_all.csv", "--portfolio", "ladder", "--out", tmp_path)
    assert "Spurious wiggles" in result.stderr
    assert "Spurious wiggles" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("book", ["maturity,coupon,face\n10Y,4,100\n10Y,4,-100\n", "years,amount\n0,100\n"])
@pytest.mark.slow
def test_a_book_with_no_risk(run, write, tmp_path, book):
    assert "nan" not in run("report", "--start", "2015", "--portfolio", write(book), "--out", tmp_path).stdout


def test_a_charts_title_is_text_of_the_page_so_that_it_wraps():
    figure = figures.figure(figures.lines(pd.DataFrame({"a": [1, 2]})), title="R&D <b>book</b>", x="x", y="y")
    html = jr.build_page(figure, title="Page").html
    assert "<p>R&amp;D &lt;b&gt;book&lt;/b&gt;</p>" in html
    assert figure.layout.title.text == "R&amp;D &lt;b&gt;book&lt;/b&gt;"


@pytest.mark.slow
def test_factors_of_ones_own_keep_their_names(treasury):
    loadings = jr.fit_factors(treasury.monthly()).loadings.set_axis(["shift", "twist", 3], axis=1)
    hedge = jr.fit_hedge(jr.read_portfolio("ladder"), treasury, loadings=loadings)
    html = jr.build_report(jr.MarketData(treasury), hedge).html
    assert "from the sample behind the loadings given" in html
    assert ">twist<" in html and f"{hedge.exposures.factor_exposures['twist']:,.0f}" in html
    assert {"shift_exposure", "3_duration"} <= set(hedge.exposures.measures.index)
