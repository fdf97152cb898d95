import numpy as np
import pytest

import jaxrates as jr
from tests.cli.loading import BONDS, loaded


@pytest.fixture
def curve(write):
    def write_curve(name, title="", rate=3, day="2024-09-24"):
        return write(f"{title}\ndate,1Y,5Y,10Y\n{day},{rate},{rate},{rate}\n", f"{name}.csv")

    return write_curve


@pytest.fixture
def load(write):
    def load_book(*flags, more="", **options):
        return loaded("--portfolio", write(BONDS + more, "bonds.csv"), *flags, **options)

    return load_book


def test_each_currency_gets_its_curves_and_the_rates(load, curve, write):
    monday, tuesday = curve("monday", "Zero yields", 2, "2024-09-23"), curve("tuesday", "Zero yields")
    flags = ["--foreign", f"eur={monday}", "--foreign", f"EUR={tuesday}", "--foreign", f"CAD={monday}"]
    book, said = load(*flags, "--fx", write("EURUSD,1.25\n"), "--fx", write("USDJPY,160\n", "yen.csv"))
    [(code, curves)] = book.assumptions.foreign.items()
    assert (code, curves.panel.currency) == ("EUR", "EUR")
    np.testing.assert_allclose(curves.zero([5]).to_numpy().ravel(), [0.02, 0.03])
    assert book.assumptions.fx.table.iloc[0].to_dict() == pytest.approx({"EUR": 0.8, "JPY": 160, "USD": 1})
    assert "no position is in CAD" in said
    assert "Warning" not in said
    book, _ = load(*flags, "--base-currency", "cad")
    assert (book.assumptions.base_currency, sorted(book.assumptions.foreign)) == ("CAD", ["CAD", "EUR"])


def test_swap_rates_and_real_yields_are_sorted_out_and_fitted_if_needed(load, curve):
    files = [curve("real", "Real zero yields", 1), f"{curve('swaps', rate=4)},kind=ois", curve("gilts", "Zero yields")]
    flags = [part for file in files for part in ("--foreign", f"GBP={file}")]
    book, said = load(*flags, more="E,swap,2030-05-15,4,1000,GBP\nF,linker,2030-05-15,1,1000,GBP\n")
    market = book.assumptions.foreign["GBP"]
    assert [one.panel.quotes.iloc[0, 0] for one in (market.curves, market.swaps, market.real)] == [0.03, 0.04, 0.01]
    assert market.swaps.panel.index == "sonia"
    book, said = load(*flags)
    assert isinstance(book.assumptions.foreign["GBP"], jr.Curves)
    assert "no position in GBP needs swaps.csv" in said
    assert load("--foreign", f"GBP={files[1]}")[0].assumptions.foreign["GBP"].panel.index == "sonia"


@pytest.mark.slow
def test_shared_flags_settle_only_what_a_file_leaves_open(load, curve):
    files = {"EUR": curve("open", rate=0.03), "GBP": curve("stated", "Par yields"), "JPY": curve("own", rate=0.1)}
    flags = ["--foreign", f"EUR={files['EUR']}", "--foreign", f"GBP={files['GBP']}"]
    flags += ["--foreign", f"JPY={files['JPY']},units=percent,compounding=annual"]
    shared = ["--kind", "zero", "--units", "decimal", "--compounding", "simple", "--start", "2024-09"]
    (book, dollars), said = load(*flags, *shared, with_yields=True)
    panels = {"USD": dollars, **{code: curves.panel for code, curves in book.assumptions.foreign.items()}}
    assert {code: (one.kind, one.compounding, round(one.quotes[10].iloc[-1], 6)) for code, one in panels.items()} == {
        "USD": ("par", "semiannual", 0.0374),
        "EUR": ("zero", "simple", 0.03),
        "GBP": ("par", "semiannual", 0.03),
        "JPY": ("zero", "annual", 0.001),
    }
    assert "stated.csv shows its own kind, par, so --kind zero is not used there" in said


def test_the_bundled_history_may_be_the_foreign_one(load):
    book, _ = load("--foreign", "USD=bundled,tenors=2Y,10Y", "--start", "2024-09-22", "--curve", "flat-forward")
    curves = book.assumptions.foreign["USD"]
    assert curves.dates.day.tolist() == [20, 23, 24]
    assert curves.panel.maturities.tolist() == [2, 10]
    assert (curves.panel.publisher, curves.method) == ("US Treasury", "flat-forward")


@pytest.mark.parametrize(
    ("flag", "title", "message"),
    [
        ("EUR=bundled", "", "which is in USD. Write --foreign USD=FILE"),
        ("EUR={}", "Gilt zero yields", "which is in GBP"),
        ("EUR={},kind=ois", "SOFR swaps", "which is in USD"),
        ("EUR={}", "", "as in --foreign EUR=FILE,kind=par"),
        ("EUR={}", "Real zero yields", "has only real yields"),
        ("EUR={},colour=red", "", "after the file's name come only kind"),
        ("EUR={},kind=zero,sheet=A", "", "`,sheet=` after the file's name does not apply"),
        ("{}", "", "takes a currency's code and a file"),
    ],
)
def test_refusals(load, curve, flag, title, message):
    assert message in load("--foreign", flag.format(curve("yields", title)), code=2)[1]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--compounding", "continuous")])
def test_the_publishers_files_beside_the_bundled_history(load, data, flags):
    files = {"EUR": "currencies/EUR_zero_ecb.csv", "GBP": "currencies/GBP_zero_boe.csv", "JPY": "japan/jgbcme_all.csv"}
    foreign = [part for code, file in files.items() for part in ("--foreign", f"{code}={data / file}")]
    (book, dollars), _ = load(*foreign, *flags, "--start", "2024", with_yields=True)
    panels = [dollars, *(curves.panel for curves in book.assumptions.foreign.values())]
    assert [(one.currency, one.compounding) for one in panels] == [
        ("USD", "semiannual"),
        ("EUR", "continuous"),
        ("GBP", "continuous"),
        ("JPY", "semiannual"),
    ]
