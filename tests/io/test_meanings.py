"""Files that read without a fault, and would mean something else than they do."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from scipy.integrate import quad

import jaxrates as jr
from tests.helpers import bonds, workbook

ROWS = "2024-03-14,1.8,1.9,2.0\n2024-03-15,1.82,1.91,2.02\n"
PARAMETERS = "Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2{}\n2024-03-15,5,0,0,0,1.5,9{}\n"
TREASURY = "Date,1 Mo,1 Yr,10 Yr,30 Yr\n03/15/2024,5.5,5.0,4.3,4.4\n"
REAL = {
    "the Treasury's": 'Date,"5 YR","7 YR","10 YR"\n' + ROWS,
    "the Treasury's feed": "NEW_DATE,TC_5YEAR,TC_7YEAR,TC_10YEAR\n" + ROWS,
    "the Fed's parameters": PARAMETERS.format(",BKEVEN10,TIPSY10", ",2.3,2.0"),
    "the Fed's yields": "Date,TIPSY05,TIPSY07,TIPSY10\n" + ROWS,
    "the Bank of England's": ",UK implied real spot curve,,\nMaturity,,,\nyears:,2.5,3,3.5\n" + ROWS,
    "by a title": "Index-linked par yields (nominal less inflation)\ndate,5Y,7Y,10Y\n" + ROWS,
    "by its columns": "date,TIPS par 5Y,TIPS par 7Y,TIPS par 10Y\n" + ROWS,
}


@pytest.mark.parametrize("name", REAL)
def test_real_yields_are_marked_and_never_discount_a_portfolio_unasked(write, name):
    file = write(REAL[name])
    curves = jr.fit_curves(file)
    assert curves.panel.real
    assert "real yields" in curves.summary()
    with pytest.raises(jr.InputError, match="holds real yields.*real=False"):
        jr.value_portfolio(bonds(("5Y", 2, 100)), curves)
    assert not jr.read_yields(file, real=False).real


@pytest.mark.parametrize(
    "title", ["Nominal par yields; see also the real curve", "Par yields, excluding TIPS", "Real-time par yields"]
)
def test_a_word_in_passing_makes_no_curve_real(write, title):
    assert not jr.read_yields(write(f'"{title}"\ndate,5Y,7Y,10Y\n{ROWS}')).real


def test_inflation_is_no_yield(write):
    with pytest.raises(jr.InputError, match="holds inflation rates"):
        jr.read_yields(write(REAL["the Bank of England's"].replace("real", "inflation")))


def test_a_model_of_real_yields_stays_one_when_saved(write, tmp_path):
    jr.HjmModel.constant(np.full((39, 1), 0.01), jr.fit_curves(write(REAL["the Treasury's"])).last).save(tmp_path / "m")
    with pytest.raises(jr.InputError, match="holds real yields"):
        jr.simulate_hjm(jr.HjmModel.load(tmp_path / "m"), 10, 1, portfolio=bonds(("5Y", 2, 100)))


def test_the_files_name_does_not_choose_the_currency(write):
    curves = jr.fit_curves(write(TREASURY, "for_ECB_Japan.csv"))
    assert (curves.panel.publisher, curves.panel.currency) == ("US Treasury", "USD")
    assert jr.measure_risk(bonds(("5Y", 2, 100)), curves).basel.startswith("USD")


def test_units_follow_the_bulk_and_slips_are_named(write):
    file = write(
        "date,3M,1Y,10Y\n2023-10-31,0.0555,0.0542,0.0485\n2023-11-30,5.45,0.0515,0.0435\n2023-12-29,4.40,0.048,0.039\n"
    )
    with pytest.raises(jr.AmbiguousInputError, match="units='decimal'.*5.45, 4.4"):
        jr.read_yields(file, kind="par")
    found = jr.read_yields(file, kind="par", units="decimal")
    assert "5.45 (input.csv, line 3, column '3M')" in found.warnings[0]
    assert found.quotes[0.25].tolist() == pytest.approx([0.0555, np.nan, np.nan], nan_ok=True)


def test_japans_small_yields_are_still_percent_and_its_zeros_stay(data):
    quotes = jr.read_yields(data / "japan/jgbcme_all.csv", start="2015", end="2022").quotes
    again = jr.read_yields(100 * quotes["2016":"2021"], kind="par")
    assert np.sum(quotes.to_numpy() == 0) > 20
    pd.testing.assert_frame_equal(again.quotes, quotes["2016":"2021"])


@pytest.mark.parametrize(
    ("rows", "missing"),
    [
        ([(1.4, 4.8, 0), (1.35, 4.7, 0)], 2),
        ([(0.14, 2.4, 3.7), (0, 0, 0), (0.14, 2.45, 3.8)], 3),
        ([(0, 0.1, 0.2), (0, 2.0, 3.0), (4.3, 4.2, 4.1)], 2),
        ([(0.02, 2.0, 3.0), (0, 2.0, 3.0)], 0),
        ([(-0.4, 0, 0.5), (-0.45, 0, 0.55)], 0),
        ([(0, 2.0, 3.0)], 0),
    ],
)
def test_zeros_that_mean_missing(rows, missing):
    table = pd.DataFrame(rows, pd.bdate_range("2020-01-06", periods=len(rows)), ["3M", "10Y", "30Y"])
    found = jr.read_yields(table, kind="par", units="percent")
    assert np.sum(found.quotes.to_numpy() == 0) == np.sum(table.to_numpy() == 0) - missing
    assert any("taken as missing" in message for message in found.warnings) == bool(missing)


def test_svensson_parameters_of_annual_yields(write):
    curves = jr.fit_curves(jr.read_yields(write(PARAMETERS.format("", "")), compounding="annual"))
    assert curves.last.discount(10) == pytest.approx(0.613913, abs=1e-6)


def test_the_ecbs_par_bonds_pay_continuously(write):
    def discount(years):
        return np.exp(-years * (0.02 + 0.015 * -np.expm1(-years / 8)))

    years = [0.25, 0.5, *range(1, 31)]
    par = [100 * (1 - discount(end)) / quad(discount, 0, end)[0] for end in years]
    rows = "".join(f"PY_{round(12 * end)}M,2024-03-15,{rate:.12f}\n" for end, rate in zip(years, par, strict=True))
    curve = jr.fit_curves(jr.read_yields(write(f"DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\n{rows}"), kind="par")).last
    np.testing.assert_allclose(curve.discount(years), discount(np.array(years)), atol=2e-7)


def xls(rows, number_format="General", from_1904=False):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.dates_1904, sheet = from_1904, book.add_sheet("data")
    for (row, column), value in np.ndenumerate(np.array(rows, object)):
        sheet.write(
            row, column, value, xlwt.easyxf(num_format_str=number_format if isinstance(value, float) else "General")
        )
    book.save(content)
    return content.getvalue()


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        kind = "percentage" if isinstance(value, float) else "float"
        return f'<table:table-cell office:value-type="{kind}" office:value="{value}"><text:p>4.13%</text:p></table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    table = f'<office:document-content><office:body><office:spreadsheet><table:table table:name="data">{body}</table:table></office:spreadsheet></office:body></office:document-content>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": table,
        }
    )


@pytest.mark.parametrize(
    "save",
    [lambda rows: xls(rows, "0.00%"), ods, lambda rows: workbook("0.00%", data=rows)],
    ids=["xls", "ods", "xlsx"],
)
def test_a_coupon_shown_as_a_percentage(write, save):
    found = jr.read_portfolio(write(save([["maturity", "coupon", "face"], ["10Y", 0.04125, 100]]), "book"))
    assert found.positions["coupon"].tolist() == [0.04125]


def test_serials_count_from_1904_where_the_workbook_says_so(write):
    rows = [["date", "10Y par %"], [43904, 4.3]]
    modern = zipfile.ZipFile(io.BytesIO(workbook(data=rows)))
    marked = {
        name: re.sub(rb"<workbookPr\b", b'<workbookPr date1904="1"', modern.read(name)) for name in modern.namelist()
    }
    for content in (xls(rows, from_1904=True), zipped(marked)):
        assert jr.read_yields(write(content, "book")).dates.tolist() == [pd.Timestamp("2024-03-15")]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("ОФЗ 26238", "cp1251"),
        ("Сбербанк", "cp1251"),
        ("20国债05", "gbk"),
        ("国开债", "gbk"),
        ("국고채", "cp949"),
        ("中央政府建設公債", "cp950"),
        ("Obrigações", "cp1252"),
        ("4¼% Gilt", "cp1252"),
    ],
)
def test_one_name_shows_its_code_page(write, name, encoding):
    book = jr.read_portfolio(write(f"name,maturity,coupon,face\n{name},5Y,4.25,100\n", encoding=encoding))
    assert book.positions["name"].tolist() == [name]


def test_monthly_averages_are_no_fixings(write):
    monthly = write("DATE,FEDFUNDS\n2024-07-01,5.33\n2024-08-01,5.33\n2024-09-01,5.13\n", "FEDFUNDS.csv")
    with pytest.raises(jr.InputError, match="do not merge"):
        jr.read_fixings(monthly, write("DATE,DFF\n2024-09-17,5.33\n2024-09-18,5.33\n"))
    floater = jr.read_portfolio(write("kind,maturity,margin,face\nfloater,2026-01-31,20,100\n"))
    with pytest.raises(jr.InputError, match="FEDFUNDS.csv is not daily"):
        jr.value_portfolio(
            floater.assuming(fixings=jr.read_fixings(monthly)), jr.fit_curves(write(TREASURY.replace("03/15", "09/24")))
        )


def test_a_face_that_would_overflow_is_refused(write):
    with pytest.raises(jr.InputError, match="line 2"):
        jr.read_portfolio(write("maturity,coupon,face\n10Y,4,1e308\n"))


def test_tickers_of_other_series_stay_out_of_a_nominal_curve(write):
    def read(*tickers):
        return jr.read_yields(write(f"Dates,{','.join(tickers)}\n2024-01-08{',2.5' * len(tickers)}\n"), kind="par")

    assert read("USGG3M Index", "USGGT05Y Index", "USGGBE07 Index", "USYC2Y10 Index").maturities.tolist() == [0.25]
    assert read("GTII5 Govt", "GTII10 Govt").real
    with pytest.raises(jr.InputError, match="inflation rates"):
        read("USGGBE05 Index", "USGGBE10 Index")


@pytest.mark.parametrize(
    "text",
    [
        "date,type,maturity,yield\n2024-01-08,nominal,2Y,4.3\n2024-01-08,real,5Y,1.7\n",
        "which,date,5Y\nnominal,2024-01-08,4.3\nreal,2024-01-08,1.7\n",
    ],
)
def test_rows_of_several_curves_do_not_merge(write, text):
    with pytest.raises(jr.AmbiguousInputError, match="nominal, real.*`columns`"):
        jr.read_yields(write(text), kind="par")
    found = jr.read_yields(write(text), kind="par", columns="real")
    assert (found.real, found.quotes.to_numpy().tolist()) == (True, [[0.017]])


def test_a_column_in_other_units_draws_a_warning(write):
    with pytest.warns(jr.JaxratesWarning, match="3M yields are about a hundredth of the 1Y"):
        jr.read_yields(write("date,3M,1Y,5Y\n2024-01-08,0.053,4.8,4.0\n"), kind="par")


def test_a_header_that_says_utc_is_believed(write):
    bars = "Gmt time,Close\n" + "".join(f"2024-01-08 14:3{minute}:00,470\n" for minute in range(4))
    assert jr.read_prices(write(bars), stamps="end").table.index[0] == pd.Timestamp("2024-01-08 09:30")


def test_prices_that_are_no_decimal_prices(write):
    rows = "".join(f"{2025 + n}-02-15,4,99.{3 * n:02}4\n" for n in range(10))
    with pytest.warns(jr.JaxratesWarning, match="read as 32nds"):
        prices = jr.read_bond_prices(write(f"maturity,coupon,price\n{rows}"), date="2024-01-08").issues["price"]
    np.testing.assert_allclose(prices, 99 + (3 * np.arange(10) + 0.5) / 32)
    with pytest.raises(jr.InputError, match="5.285 is not a price"):
        jr.read_bond_prices(write("maturity,coupon,bid,asked\n2024-02-15,0,5.29,5.28\n"), date="2024-01-08")


def test_a_column_of_amounts_shows_its_own_thousands_mark(write):
    text = "maturity;coupon;face\n5Y;4.125;10.000\n7Y;4.5;{}\n"
    positions = jr.read_portfolio(write(text.format("1.250.000"))).positions
    assert positions["face"].tolist() == [10_000, 1_250_000] and positions["coupon"].tolist() == [0.04125, 0.045]
    with pytest.warns(jr.JaxratesWarning, match="read as 10. If it is 10000"):
        jr.read_portfolio(write(text.format("500")))
    assert jr.read_portfolio(write(text.format("500")), decimal="point").positions["face"].tolist() == [10, 500]


def test_fixings_in_decimals_are_not_taken_for_percent(write, treasury):
    rows = "".join(f"{day:%Y-%m-%d},0.0531\n" for day in pd.bdate_range("2023-12-01", "2024-03-15"))
    assert jr.read_fixings(write("date,rate (decimal)\n" + rows)).rates.iloc[0] == 0.0531
    with pytest.warns(jr.JaxratesWarning, match="If they are decimals"):
        fixings = jr.read_fixings(write("date,rate\n" + rows))
    swap = jr.read_portfolio(write("kind,start,maturity,coupon,face\nswap,2024-01-10,2029-01-10,4,100\n"))
    with pytest.raises(jr.InputError, match="seem to be in decimals"):
        jr.value_portfolio(swap.assuming(fixings=fixings), treasury, "2024-03-15")
