import numpy as np
import pytest

import jaxrates as jr
from jaxrates.market.futures import parse_contract


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("ZQF5", "ZQ 2025-01"),
        ("zqf25", "ZQ 2025-01"),
        ("ZQF2025", "ZQ 2025-01"),
        ("FFZ4 Comdty", "ZQ 2024-12"),
        ("ZQK24 (May '24)", "ZQ 2024-05"),
        ("JLY 26", "ZQ 2026-07"),
        ("SERH5", "SR1 2025-03"),
        ("SFRH4 Comdty", "SR3 2024-03"),
        ("SQU25", "SR3 2025-09"),
        ("SFR1 Comdty", "None"),
    ],
)
def test_codes(code, expected):
    assert str(parse_contract(code, np.datetime64("2024-05-13"))) == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.csv",
            '"Symbol: ZQK24",,\n"Date Time","Open","Close"\n2024-05-13,94.1,94.6725\n2024-06-03,94,94\nDownloaded from Barchart.com as of 01-13-2024',
        ),
        (
            "ZQK24_daily.csv",
            'Time,Last,%Chg\n05/13/2024,94.6725,0.00%\n"Downloaded from Barchart.com as of 08-17-2024 02:56am CDT"\n',
        ),
        (
            "a.csv",
            'Contract,Last,Time\n"ZQY00 (Cash)",94.67,2024-05-10\n"ZQK24 (May \'24)",94.6725,13:45 CT\n"Downloaded from Barchart.com as of 05-13-2024 03:45pm CDT"\n',
        ),
        ("a.csv", "Date;Contract;Price\n13.05.2024;FFK4 Comdty;94,6725\n"),
        ("a.csv", "date,FFK4 Comdty,FF1 Comdty\n2024-05-13,94.6725,94.6725\n"),
    ],
)
def test_layouts(write, name, text):
    prices = jr.read_futures(write(text, name)).prices
    assert (prices.index.strftime("%F").tolist(), prices.to_dict("list")) == (["2024-05-13"], {"ZQ 2024-05": [94.6725]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,Last\n05/13/2024,94.67\n", "does not name its contract"),
        ("contract,price\nZQK24,94.67\n", "`date`"),
        ("date,contract,price\n2024-05-13,ESM24,94\n", "'ESM24' is not a contract"),
        ("date,contract,price\n2024-05-13,ZQK24,5.33\n", "from 70 to 103"),
        ("date,contract,price\n2024-05-13,ZQK24,94.67\n2024-05-13,FFK4,94.68\n", "94.67 .* and 94.68"),
        ("date,contract,price\n2024-05-13,ZQF24,94.67\n", "No price of a live contract"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_futures(write(text))


def test_real_files(data):
    folder = data / "policy"
    strip, sofr = (
        jr.read_futures(folder / "05-14-2024.csv").prices,
        jr.read_futures(folder / "sofr_futures.xlsx").prices,
    )
    assert strip.loc["2024-05-13", "ZQ 2024-06"] == 94.685
    assert sofr.columns[[0, -1]].tolist() == ["SR3 2022-09", "SR3 2023-12"]
    with pytest.raises(jr.InputError, match="only three-month contracts"):
        jr.fit_policy(folder / "sofr_futures.xlsx")
    both = jr.read_fixings(folder / "EFFR.xlsx", folder / "DFF.csv", folder / "nyfed_effr.json").table
    np.testing.assert_allclose(
        both.loc[["2022-12-30", "2026-08-05"]], [[0.0433, 0.0425, 0.045], [0.0363, 0.035, 0.0375]]
    )
    assert jr.read_fixings(folder / "FEDFUNDS.csv").rates.iloc[0] == pytest.approx(0.0248)
