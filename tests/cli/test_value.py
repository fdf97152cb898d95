import re

import pandas as pd
import pytest

import jaxrates as jr
from tests.browser import assert_renders, open_page
from tests.holdings.test_holdings import FILES

LATER = "Date,3 Mo,1 Yr,2 Yr,5 Yr,10 Yr,30 Yr\n07/07/2026,3.7,3.8,3.9,4.0,4.4,4.9\n09/24/2024,4.70,3.88,3.49,3.47,3.74,4.09\n"


def test_the_contract(run, tmp_path):
    run("value", "--portfolio", FILES / "broker_positions.csv", "--out", tmp_path)
    positions, totals = (
        pd.read_csv(tmp_path / "positions.csv"),
        pd.read_csv(tmp_path / "totals.csv", index_col="measure")["value"],
    )
    assert ",".join(positions.columns[:8]) == "name,kind,treatment,value,spread_bp,dv01,effective_duration,convexity"
    assert positions["treatment"].tolist() == ["modelled"] * 4
    assert positions["coupon"].tolist()[:3] == [0, 3.5, 4.25]
    assert totals[["value", "dv01"]].tolist() == pytest.approx(positions[["value", "dv01"]].sum().tolist())
    assert totals[["proxy_pct", "left_out_pct"]].tolist() == [0, 0]
    assert positions[["kind", "value"]].iloc[3].tolist() == ["equity", 3000]


def test_a_later_file_continues_the_bundled_history(run, write):
    book = FILES / "holdings_after_curve.csv"
    assert "--latest" in run("value", "--portfolio", book, code=2).stderr
    result = run("value", "bundled", write(LATER), "--start", "2024", "--portfolio", book)
    assert "on 2026-07-07" in result.stdout
    assert "no yields from 2024-09-24" in result.stderr
    quotes = jr.read_yields("bundled", write(LATER)).quotes
    assert quotes.loc["2024-09-24", [0.25, 0.5]].tolist() == pytest.approx([0.047, 0.0436])
    with pytest.raises(jr.InputError, match="Only the US Treasury's nominal par yields"):
        jr.read_yields("bundled", write("date,zero 2Y,zero 5Y\n2025-01-02,4,4\n"))


def test_real_yields_are_for_linkers_alone(run, write, tmp_path):
    real = write("DATE,DFII5,DFII10,DFII30\n2024-09-24,1.46,1.56,1.89\n")
    book = FILES / "fund_linkers.csv"
    run("value", "--portfolio", book, "--real-yields", real, "--real-beta", 0.5, "--out", tmp_path)
    positions = pd.read_csv(tmp_path / "positions.csv")
    assert positions["spread_bp"].abs().max() < 30
    assert positions["effective_duration"][0] == pytest.approx(4.38 / 2, abs=0.01)
    assert "holds real yields" in run("value", real, "--portfolio", book, code=2).stderr
    assert "no --portfolio" in run("span", "--real-yields", real, code=2).stderr


@pytest.mark.slow
def test_a_portfolios_warnings_reach_every_result_and_page(run, write, tmp_path, treasury):
    rows = "name,maturity,coupon,face,weight (%)\nA,5Y,4.5,100,50\nPayer swaption,5Y,4,-50,10\n"
    file = write(f"Holdings as of 2024-06-28\n{rows}")
    book, curves = jr.read_portfolio(file), treasury.between("2021")
    model = jr.HjmModel.constant([[0.01]] * 39, curves.at("2024-06-28"))
    results = [
        jr.value_portfolio(book, curves),
        jr.fit_hedge(book, curves),
        jr.measure_risk(book, curves),
        jr.fit_factors(curves).exposures(book),
        jr.simulate_hjm(model, 16, 1, portfolio=book),
    ]
    for result in results:
        assert any("add up to 60%" in warning for warning in result.warnings)
        assert any("LEFT OUT" in warning for warning in result.warnings)
        assert re.search(r"modelled, 0.0% proxied, 3\d.\d% left out", "".join(result.summary().splitlines()[:3]))
        assert "2024-06-28" in result.summary()
    with pytest.raises(jr.InputError, match="the model starts on 2024-09-24"):
        jr.simulate_hjm(model.starting_from(curves.last), 16, 1, portfolio=book)

    model.save(tmp_path / "model.json")
    run("risk", "--start", "2021", "--portfolio", file, "--out", tmp_path)
    run("hjm", "simulate", tmp_path, "--paths", 16, "--years", 1, "--portfolio", file, "--out", tmp_path)
    for page in ("risk.html", "fans.html"):
        assert "LEFT OUT" in (tmp_path / page).read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_large_funds_report(run, write, tmp_path):
    rows = [
        (
            f"</script><i class=injected>{n}",
            "ABS" if n % 9 == 0 else "Banks",
            f"{2026 + n % 20}-03-15",
            4,
            1000,
            990,
            4.0,
        )
        for n in range(3000)
    ]
    book = pd.DataFrame(rows, columns=["name", "sector", "maturity", "coupon", "par", "market value", "duration"])
    run("report", "--start", "2024", "--portfolio", write(book.to_csv(index=False)), "--out", tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", html)[3:5] == ["Positions", "Reconciliation to the file"]
    assert "88.9% of value modelled, 11.1% proxied" in html.split("</header>")[0]
    assert_renders(html, tmp_path)
    searched = """<script>addEventListener("load", () => {
        const box = document.querySelector(".listing input"); box.value = "abs 2027-03";
        box.dispatchEvent(new Event("input"));
        for (const row of document.querySelector(".listing tbody").rows) row.className = "injected";
        })</script></body>"""
    assert open_page(searched.join(html.rsplit("</body>", 1)), tmp_path)["injected"] == sum(
        n % 9 == 0 and n % 20 == 1 for n in range(3000)
    )


def test_the_reconciliation_adds_up_when_some_rows_have_no_price(write, treasury):
    book = write("Bill,maturity,coupon,face,price\nPriced,2030-05-15,4,1000,98\nOpen,2030-05-15,4,500,\n")
    valuation = jr.value_portfolio(jr.read_portfolio(book), treasury)
    total = valuation.reconciliation.loc["total"]
    assert total["unpriced"] == pytest.approx(valuation.positions.loc["Open", "value"])
    assert total["value"] == pytest.approx(total["unpriced"] + total["file_value"] + total["difference"])
