"""Random panels, written in random dialects, read back."""

import csv
import datetime
import gzip
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrates as jr

MONTHS = [1, 3, 6, 12, 18, 24, 60, 84, 120, 240, 360]
TENOR_STYLES = [
    lambda months: f"{months}M",
    lambda months: f"{months} months" if months % 12 else f"{months // 12} years",
    lambda months: f"{months}m" if months % 12 else f"{months // 12}Y",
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
]
PREAMBLES = {
    "utf-8": "Taux d'intérêt; édition, 2024",
    "utf-8-sig": "Daily",
    "utf-16": "利回り",
    "cp1252": "Société – café",
    "cp932": "国債の利回り",
}


@st.composite
def panels(draw):
    months = sorted(draw(st.sets(st.sampled_from(MONTHS), min_size=1, max_size=6)))
    start = draw(st.dates(datetime.date(1965, 1, 1), datetime.date(2024, 1, 1)))
    dates = pd.bdate_range(start, periods=draw(st.integers(16, 25)))  # long enough to show the day's place
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    percent = random.uniform(-1, 16, (len(dates), len(months))).round(draw(st.integers(1, 4)))
    percent[1:, 1:][random.random((len(dates) - 1, len(months) - 1)) < 0.2] = np.nan
    return pd.DataFrame(percent, dates, months)


@settings(max_examples=200)
@given(panels(), st.data())
def test_any_dialect_reads_back(table, data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    separator, mark, sign = pick(",;\t| "), pick(".,"), pick(["", "%"])
    missing, style, encoding = pick(["", "NA", "-", ".", "#N/A", "ND"]), pick(DATE_STYLES), pick(PREAMBLES)
    case, tenor = pick([str, str.upper, str.lower]), pick(TENOR_STYLES)

    def date_text(date):
        return str((date - pd.Timestamp("1899-12-30")).days) if style == "serial" else case(date.strftime(style))

    rows = [
        [date_text(date), *(missing if np.isnan(value) else f"{value}{sign}".replace(".", mark) for value in values)]
        for date, *values in table.itertuples()
    ]
    above = pick([[], [[PREAMBLES[encoding]], []], [["Source", "a central bank"], ["Updated", "2024-06-30"]]])
    below = pick([[], [[], ["Figures for 2024 are provisional."]]])
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=separator, lineterminator=pick(["\n", "\r\n"]), quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    )
    writer.writerows(
        [*above, [case("Date"), *(case(tenor(months)) for months in table)], *rows[:: pick([1, -1])], *below]
    )
    content = pick([bytes, gzip.compress])(text.getvalue().encode(encoding))

    quotes = jr.read_yields(io.BytesIO(content), kind="zero").quotes
    assert quotes.index.date.tolist() == table.index.date.tolist()
    np.testing.assert_allclose(12 * quotes.columns, table.columns)
    np.testing.assert_allclose(100 * quotes, table, rtol=1e-13)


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
