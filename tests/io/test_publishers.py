import pandas as pd
import pytest

import jaxrates as jr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "options", "kind", "shape", "date", "maturity", "percent"),
    [
        ("japan/jgbcm_all.csv", {}, "par", (13248, 15), "1974-09-24", 1, 10.327),
        ("us_par/daily-treasury-rates_2000.csv", {}, "par", (251, 10), "2000-01-03", 30, 6.61),
        ("us_par/daily-treasury-rates_2025.csv", {}, "par", (249, 14), "2025-12-31", 0.125, 3.75),
        ("us_par/FRB_H15.csv", {}, "par", (15289, 11), "2023-03-21", 1 / 12, 4.07),
        ("us_par/fred/DGS10.csv", {}, "par", (15959, 1), "1962-01-02", 10, 4.06),
        ("us_par/fred/DTB3.txt", {}, "discount", (15749, 1), "1954-01-04", 0.25, 1.33),
        ("us_zero/GSW_CurveParam.xls", {}, "svensson", (14178, 32), "1961-06-14", 1, 2.9825),
        ("us_zero/feds200628_excerpt.csv", {}, "svensson", (19, 9), "1961-06-14", 2, 3.3771),
        ("us_zero/LW_monthly.xlsx", {}, "zero", (739, 360), "1961-06-30", 1 / 12, 2.0926),
        ("us_zero/ACMTermPremium.csv", {}, "zero", (769, 10), "1961-06-30", 10, 3.8671),
        ("us_zero/FBFitted.txt", {"kind": "zero"}, "zero", (372, 18), "1970-01-30", 10, 7.515),
        ("us_zero/zero_monthly_1961_2025.csv", {"kind": "zero"}, "zero", (769, 120), "2025-06-30", 1 / 12, 4.558),
        ("bonds/famabliss_strips_2024-12-31.xlsx", {}, "zero", (871, 5), "2024-12-31", 1, 4.0964),
    ],
)
def test_real_files(data, file, options, kind, shape, date, maturity, percent):
    panel = jr.read_yields(data / file, **options)
    assert (panel.kind, panel.quotes.shape) == (kind, shape)
    assert panel.compounding == ("continuous" if kind in ("zero", "svensson") else "semiannual")
    assert 100 * panel.quotes.loc[date, maturity] == pytest.approx(percent, abs=5e-5)


def test_the_ministrys_two_files_are_identical(data):
    japanese, english = (jr.read_yields(data / f"japan/{name}_all.csv").quotes for name in ("jgbcm", "jgbcme"))
    pd.testing.assert_frame_equal(japanese, english, check_exact=True)


def test_treasury_years_and_fred_series_merge_and_agree(data):
    years = jr.read_yields([data / f"us_par/daily-treasury-rates_{year}.csv" for year in (2000, 2023, 2025)]).quotes
    fred = jr.read_yields(sorted((data / "us_par/fred").glob("DGS*.csv"))).quotes
    assert years.shape == (251 + 169 + 249, 14)
    assert fred.columns.tolist() == [0.25, 1, 2, 5, 7, 10, 20, 30]
    pd.testing.assert_frame_equal(years.loc["2023", fred.columns], fred.loc[years.loc["2023"].index], check_freq=False)


def test_a_bill_rate_joins_par_yields_as_a_bond_equivalent_yield(write):
    bill = write("Series ID:  DTB3\nNotes:      Discount Basis\n\nDATE        VALUE\n2024-01-02   5.00\n", "a.txt")
    panel = jr.read_yields(bill, write("observation_date,DGS10\n2024-01-02,4.0\n2024-01-03,.\n"))
    assert panel.kind == "par"
    assert panel.quotes.iloc[0].tolist() == pytest.approx([365 * 0.05 / (360 - 91 * 0.05), 0.04])
    assert jr.fit_curves(bill).last.quotes[0.25] == pytest.approx(panel.quotes.iloc[0, 0])


def test_conflicting_duplicates_show_both_values_and_where_they_are(write):
    first, second = (
        write("DATE,DGS10\n2024-01-02,3.95\n", "a.csv"),
        write("DATE,DGS10\n2024-01-03,3.9\n2024-01-02,3.96\n", "b.csv"),
    )
    with pytest.raises(
        jr.InputError, match=r"10Y yield on 2024-01-02: 3.95% \(a.csv, line 2\) and 3.96% \(b.csv, line 3\)"
    ):
        jr.read_yields(first, second)
    with pytest.raises(jr.InputError, match=r"3.95%.*3.96%"):
        jr.read_yields(write("DATE,DGS10\n2024-01-02,3.95\n2024-01-02,3.96\n"))
    assert len(jr.read_yields(first, first).dates) == 1


def test_par_and_zero_yields_do_not_merge(write):
    with pytest.raises(jr.InputError, match="cannot be merged"):
        jr.read_yields(write("DATE,DGS10\n2024-01-02,3.95\n", "a.csv"), write("DATE,THREEFY5\n2024-01-02,3.9\n"))


def test_the_ecbs_long_table(write):
    rows = [
        ("SR_10Y", "2019-09-02", -0.05),
        ("SR_1Y6M", "2019-09-02", -0.1),
        ("IF_10Y", "2019-09-02", 0.2),
        ("SR_10Y", "2019-09-03", -0.06),
    ]
    lines = [
        f'YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{code},B,{code},{date},{value},"Yield curve, AAA"' for code, date, value in rows
    ]
    panel = jr.read_yields(write("\n".join(["KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,TITLE", *lines])))
    assert (panel.kind, panel.compounding, panel.source) == ("zero", "continuous", "input.csv (ECB)")
    assert panel.quotes.stack().dropna().tolist() == pytest.approx([-0.001, -0.0005, -0.0006])
    assert panel.maturities.tolist() == [1.5, 10]


def test_the_ministrys_file_for_this_month(write):
    text = "Interest Rate (June 2016),,,(Unit : %)\nDate,1Y,5Y,10Y\n2016/6/1,-0.05,0.01,0.05\n,,,\n※最新のデータ,,,\n"
    assert jr.read_yields(write(text, encoding="cp932")).quotes.iloc[0].tolist() == pytest.approx(
        [-0.0005, 0.0001, 0.0005]
    )


def test_the_treasurys_first_days_of_a_year_are_month_first(write):
    text = 'Date,"1 Mo","1 Yr","5 Yr","30 Yr"\n01/03/2024,5.5,4.8,3.9,4.0\n01/02/2024,5.5,4.8,3.9,4.1\n'
    assert jr.read_yields(write(text)).dates.strftime("%F").tolist() == ["2024-01-02", "2024-01-03"]
