"""Random panels, written in random dialects, read back."""

import csv
import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import jaxrates as jr

MONTHS = [1, 3, 6, 12, 18, 24, 60, 84, 120, 240, 360]
TENOR_STYLES = [
    lambda months: f"{months}M",
    lambda months: f"{months} months" if months % 12 else f"{months // 12} years",
    lambda months: f"{months}m" if months % 12 else f"{months // 12}Y",
    lambda months: f"M{months}" if months % 12 else f"Year {months // 12}",
    lambda months: f"{months} Monate" if months % 12 else f"{months // 12} Jahre",
    lambda months: f"BC_{months}MONTH" if months % 12 else f"BC_{months // 12}YEAR",
    lambda months: f"GB{months} Govt" if months % 12 else f"USGG{months // 12}YR Index",
    lambda months: f"Government yield, {months}-month maturity",
]
DATE_STYLES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%B %d, %Y",
    "%m/%d/%y",
    "%d %b %Y",
    "serial",
    "parts",
]
PREAMBLES = {
    "utf-8": "Taux d'intérêt; édition, 2024",
    "utf-8-sig": "Daily",
    "utf-16": "利回り",
    "cp1252": "Société – café",
    "cp932": "国債の利回り",
    "cp1251": "Доходность облигаций",
    "gbk": "国债收益率",
}


@st.composite
def panels(draw):
    months = sorted(draw(st.sets(st.sampled_from(MONTHS), min_size=1, max_size=6)))
    start = draw(st.dates(datetime.date(1965, 1, 1), datetime.date(2024, 1, 1)))
    dates = pd.bdate_range(start, periods=draw(st.integers(16, 25)))  # long enough to show the day's place
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    percent = random.uniform(-1, 16, (len(dates), len(months))).round(draw(st.integers(1, 4)))
    percent[percent == 0] = 0.1  # a lone zero would be taken as missing
    percent[1:, 1:][random.random((len(dates) - 1, len(months) - 1)) < 0.2] = np.nan
    return pd.DataFrame(percent, dates, months)


@pytest.mark.slow
@settings(max_examples=200)
@given(panels(), st.data())
def test_any_dialect_reads_back(table, data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    separator, mark, sign = pick(",;\t| "), pick(".,"), pick(["", "%"])
    missing, style, encoding = pick(["", "NA", "-", ".", "#N/A", "ND"]), pick(DATE_STYLES), pick(PREAMBLES)
    case, tenor = pick([str, str.upper, str.lower]), pick(TENOR_STYLES)

    def date_cells(date):
        if style == "parts":
            return [date.year, date.month, date.day]
        return [(date - pd.Timestamp("1899-12-30")).days if style == "serial" else case(date.strftime(style))]

    separator = ";" if (style, separator) == ("parts", " ") else separator
    date_names = ["Year", "Month", "Day"] if style == "parts" else ["Date"]
    rows = [
        [*date_cells(date), *(missing if np.isnan(value) else f"{value}{sign}".replace(".", mark) for value in values)]
        for date, *values in table.itertuples()
    ]
    above = pick([[], [[PREAMBLES[encoding]], []], [["Source", "a central bank"], ["Updated", "2024-06-30"]]])
    below = pick([[], [[], ["Figures for 2024 are provisional."]]])
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=separator, lineterminator=pick(["\n", "\r\n"]), quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    )
    writer.writerows(
        [*above, [*map(case, date_names), *(case(tenor(months)) for months in table)], *rows[:: pick([1, -1])], *below]
    )
    content = pick([bytes, gzip.compress])(text.getvalue().encode(encoding))

    quotes = jr.read_yields(io.BytesIO(content), kind="zero").quotes
    assert quotes.index.date.tolist() == table.index.date.tolist()
    np.testing.assert_allclose(12 * quotes.columns, table.columns)
    np.testing.assert_allclose(100 * quotes, table, rtol=1e-13)


def test_a_comma_in_a_quoted_header_is_no_separator():
    file = io.StringIO('Date "Government yield, 12-month maturity"\n2000-01-03 9,8\n2000-01-04 3,6\n')
    assert jr.read_yields(file, kind="zero").quotes[1.0].tolist() == pytest.approx([0.098, 0.036])


def written(rows, pick, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n"])).writerows(rows)
    return io.BytesIO(text.getvalue().encode(encoding))


@given(panels(), st.data())
def test_one_curve_reads_back_down_or_across(table, data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    curve, day, tenor = table.iloc[0], table.index[0], pick(TENOR_STYLES)
    assume(len(curve) > 1)
    columns = [["Term", *map(tenor, curve.index)], ["Yield (%)", *curve]]
    ends = ["End date", *(f"{day + pd.DateOffset(months=months, days=2):%Y-%m-%d}" for months in curve.index)]
    rows = pick([columns, [*zip(*columns, strict=True)], [*zip(*columns, ends, strict=True)]])
    quotes = jr.read_yields(written(rows, pick, "utf-8"), kind="zero", units="percent", date=day).quotes
    assert quotes.index.tolist() == [day]
    np.testing.assert_allclose([12 * quotes.columns, 100 * quotes.iloc[0]], [curve.index, curve])


NAMES = {
    "utf-8": "Société 国债",
    "utf-16": "Газпром",
    "cp1252": "Crédit Agricole",
    "cp1251": "Газпром капитал",
    "gbk": "中国银行",
    "cp932": "利付国庫債券",
    "cp949": "국고채권",
}


@pytest.mark.slow
@settings(max_examples=120)
@given(st.integers(0, 1000), st.integers(1, 8), st.data())
def test_holdings_read_back_in_any_dialect(seed, count, data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    random, encoding, style, swap = np.random.default_rng(seed), pick(NAMES), pick(DATE_STYLES[:-2]), pick([".,", ",."])
    names = [f"{NAMES[encoding]} {chr(65 + row)}" for row in range(count)]
    maturities = [pd.Timestamp(*random.integers([2026, 1, 13], [2060, 13, 29])) for _ in names]
    coupons, prices = random.integers(4, 64, count) / 8, random.uniform(60, 130, count).round(2)
    faces = random.integers(1, 5000, count) * random.choice([1000, -1000], count)
    grouping, brackets, sign = pick(["", ","]), pick([False, True]), pick(["", "%"])

    def number(value, form):
        text = format(value, form).translate(str.maketrans(".,", swap))
        return f"({text[1:]})" if value < 0 and brackets else text

    columns = [
        [pick(["Name", "Security Description", "SECURITY"]), *names],
        [pick(["Maturity", "Maturity Date", "maturity_date"]), *(day.strftime(style) for day in maturities)],
        [pick(["Coupon", "Coupon (%)", "Cpn"]), *(number(coupon, ".4f") + sign for coupon in coupons)],
        [pick(["Face", "Par Value", "Nominal"]), *(number(face, f"{grouping}.2f") for face in faces)],
        [pick(["Price", "Clean Price"]), *(number(price, ".2f") for price in prices)],
    ]
    rows = [*zip(*data.draw(st.permutations(columns)), strict=True)]
    above, below = (
        pick([[], [["Holdings as of 2024-09-24"], []]]),
        pick([[], [[], ["Holdings are subject to change."]]]),
    )
    found = jr.read_portfolio(written([*above, *rows, *below], pick, encoding)).positions
    assert (found["name"].tolist(), found["date"].tolist()) == (names, maturities)
    np.testing.assert_allclose([100 * found["coupon"], found["face"], found["price"]], [coupons, faces, prices])


@settings(max_examples=300)
@given(
    st.text(alphabet='0123456789,;.-/ \t\n"%YMdate()', max_size=60),
    st.sampled_from(["", "date,1Y\n2024-01-15,", "maturity,coupon,face\n"]),
)
def test_nonsense_is_read_or_refused_but_never_a_crash(text, start):
    for read in (lambda file: jr.read_yields(file, kind="par").quotes, lambda file: jr.read_portfolio(file).positions):
        try:
            assert len(read(io.StringIO(start + text))) > 0
        except jr.InputError as problem:
            assert "the stream" in str(problem)
