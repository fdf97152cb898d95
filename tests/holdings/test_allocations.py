"""A scheme's assets, listed by class alone."""

import io

import pytest

import jaxrates as jr
from tests.helpers import workbook

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.errors.JaxratesWarning")


@pytest.mark.parametrize(
    "text",
    [
        "Asset class,Market value (£m),Allocation,Duration|Equities,60,60%,|Index-linked gilts,30,30%,20|"
        "Cash,10,10%,|Total,100,100%,",
        "Asset class,Amount (£m),Duration|Equities,60,|Index-linked gilts,30,20|Cash,10,",
        "Asset class,Sub-class,Value (£m),Modified duration|Growth,Equities,60,|Bonds,Index-linked gilts,30,20|"
        "Cash,Cash,10,",
    ],
)
def test_the_classes_name_the_rows(text):
    positions = jr.read_portfolio(io.StringIO(text.replace("|", "\n"))).positions
    assert positions[["name", "kind", "market_value"]].to_numpy().tolist() == [
        ["Equities", "equity", 6e7],
        ["Index-linked gilts", "linker", 3e7],
        ["Cash", "cash", 1e7],
    ]


def test_beside_holdings_a_table_by_class_is_only_a_summary():
    summary = [["Asset class", "Market value"], ["Equities", 60], ["Bonds", 100]]
    holdings = [["Name", "Maturity", "Coupon", "Face"], ["UST", "10Y", 4, 100]]
    assert jr.read_portfolio(io.BytesIO(workbook(Summary=summary, Holdings=holdings))).positions["face"].tolist() == [
        100
    ]
