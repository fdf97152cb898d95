import pytest

import jaxrates as jr

ROWS = "2024-09-23,3.1,3.2,3.3\n2024-09-24,3.2,3.3,3.4\n"


@pytest.mark.parametrize(
    ("heading", "currency"),
    [
        ("Zero yields\ndate,2Y,5Y,10Y", None),
        ("EUR zero yields\ndate,2Y,5Y,10Y", "EUR"),
        ("Euro area spot rates\ndate,2Y,5Y,10Y", "EUR"),
        ("Gilt yields, not those of bunds\ndate,2Y,5Y,10Y", "GBP"),
        ("date,SEK 2Y,SEK 5Y,SEK 10Y", "SEK"),
        ("date,GDBR2 Index,GDBR5 Index,GDBR10 Index", "EUR"),
        ("Eurodollar zero yields\ndate,2Y,5Y,10Y", None),
        ("Zero yields: try the pen\ndate,2Y,5Y,10Y", None),
        ("EUR yields swapped to USD\ndate,2Y,5Y,10Y", None),
        ("Mexico\ndate,2Y,5Y,10Y", None),
    ],
)
def test_a_curve_is_in_the_one_currency_that_its_file_names(write, heading, currency):
    kind = None if "GDBR" in heading else "zero"
    assert jr.read_yields(write(f"{heading}\n{ROWS}"), kind=kind).currency == currency


@pytest.mark.parametrize(
    ("title", "index", "currency"),
    [("Swaps", "sofr", "USD"), ("CAD swaps", "corra", "CAD"), ("SWESTR", "swestr", "SEK"), ("PLN", "act365", "PLN")],
)
def test_swap_rates_are_on_their_currencys_index(write, title, index, currency):
    panel = jr.read_yields(write(f"{title}\ndate,2Y,5Y,10Y\n{ROWS}"), kind="ois")
    assert (panel.index, panel.currency) == (index, currency)


def test_two_currencies_are_not_one_curve(write):
    files = [write(f"{code} zero yields\ndate,2Y,5Y,10Y\n{ROWS}", f"{code}.csv") for code in ("EUR", "GBP")]
    with pytest.raises(jr.InputError, match=r"EUR\.csv in EUR, GBP\.csv in GBP"):
        jr.read_yields(files)


@pytest.mark.parametrize(("country", "currency"), [("Euro", "EUR"), ("Croatia", "HRK"), ("Liechtenstein", "CHF")])
def test_eiopas_curves(data, country, currency):
    file = data / "insurers/EIOPA_RFR_20221231_Term_Structures.xlsx"
    assert jr.read_yields(file, sheet="RFR_spot_no_VA", columns=country).currency == currency
