"""Form N-PORT. The small filing is made up; the real ones are Goldman Sachs's and Dupree's."""

import io

import pytest

import jaxrates as jr


def holding(title, balance, value, category, inner, issuer="CORP", profile="Long", currency="<curCd>USD</curCd>"):
    return f"""<invstOrSec><name>An Issuer</name><title>{title}</title><cusip>000000000</cusip>
    <balance>{balance}</balance>{currency}<valUSD>{value}</valUSD><payoffProfile>{profile}</payoffProfile>
    <assetCat>{category}</assetCat><issuerCat>{issuer}</issuerCat>{inner}</invstOrSec>"""


def debt(maturity, coupon, default="N"):
    return f"""<debtSec><maturityDt>{maturity}</maturityDt><couponKind>Fixed</couponKind>
    <annualizedRt>{coupon}</annualizedRt><isDefault>{default}</isDefault></debtSec>"""


def swap(fixed, floating, index="SOFR"):
    return f"""<swapDeriv derivCat="SWP"><{fixed} curCd="USD" fixedRt="3.5"/>
    <{floating} curCd="USD" floatingRtIndex="{index}" floatingRtSpread="0.25"/>
    <terminationDt>2034-09-26</terminationDt><notionalAmt>2000000</notionalAmt></swapDeriv>"""


def derivative(title, inner, balance=1):
    return holding(title, balance, -1500, "DIR", f"<derivativeInfo>{inner}</derivativeInfo>", profile="N/A")


FUTURE = """<futrDeriv derivCat="FUT"><payOffProf>Short</payOffProf><expDate>2024-12-19</expDate></futrDeriv>"""
SWAPTION = f"""<optionSwaptionWarrantDeriv derivCat="SWO"><putOrCall>Put</putOrCall><writtenOrPur>Written</writtenOrPur>
    <descRefInstrmnt><nestedDerivInfo>{swap("fixedRecDesc", "floatingPmntDesc")}</nestedDerivInfo></descRefInstrmnt>
    <exercisePrice>3.505</exercisePrice><expDt>2025-09-24</expDt></optionSwaptionWarrantDeriv>"""
IN_EUROS = '<currencyConditional curCd="EUR" exchangeRt="0.8"/>'
HOLDINGS = [
    holding("Acme Pipes Incorporated", 9_000_000, 8_910_000, "DBT", debt("2034-06-15", 5)),
    holding("Uniform MBS, TBA 30 year", 500_000, -490_000, "ABS-MBS", debt("2054-10-15", 5), "USGSE", "Short"),
    holding("Harbor Point Mortgage", 100_000, 99_000, "ABS-MBS", debt("2064-02-25", 5)),
    holding("Failed Retail Company", 100_000, 20_000, "DBT", debt("2030-02-15", 9, "Y")),
    holding("Northland Government", 80_000, 100_000, "DBT", debt("2030-02-15", 3), "NUSS", currency=IN_EUROS),
    derivative("US 10YR NOTE (CBT)DEC24", FUTURE, 12),
    derivative("Interest rate swap 1", swap("fixedPmntDesc", "floatingRecDesc")),
    derivative("Interest rate swap 2", swap("fixedRecDesc", "floatingPmntDesc", "USCPI")),
    derivative("Option on a swap 3", SWAPTION),
]
FILING = f"""
<?xml version="1.0"?><edgarSubmission xmlns="http://www.sec.gov/edgar/nport"><formData>
<genInfo><repPdDate>2024-09-24</repPdDate></genInfo><fundInfo><curMetrics><curMetric><curCd>USD</curCd>
<intrstRtRiskdv01 period3Mon="10" period1Yr="-110" period5Yr="-900" period10Yr="-4000" period30Yr="0"/>
</curMetric></curMetrics></fundInfo><invstOrSecs>{"".join(HOLDINGS)}</invstOrSecs></formData></edgarSubmission>"""


def test_every_sort_of_holding(treasury):
    book = jr.read_portfolio(io.StringIO(FILING))
    found = jr.value_portfolio(book, treasury)
    assert found.positions[["kind", "treatment", "face"]].to_numpy().tolist() == [
        ["bond", "modelled", 9e6],
        ["mortgage", "modelled", -500_000],
        ["securitised", "left_out", 100_000],
        ["bond", "left_out", 100_000],
        ["bond", "proxy", 100_000],
        ["future", "modelled", -12],
        ["swap", "modelled", -2e6],
        ["swap", "left_out", 2e6],
        ["swaption", "modelled", -2e6],
    ]
    assert found.positions["clean_price"].iloc[0] == pytest.approx(99)
    assert book.positions["margin"][6] == pytest.approx(0.0025)
    assert book.positions.loc[8, ["option", "coupon"]].tolist() == ["payer", pytest.approx(0.03505)]
    assert found.evidence.loc["DV01, the manager's", ["ours", "file"]].tolist() == pytest.approx(
        [found.totals["dv01"] - found.positions["dv01"].iloc[4], 5000]
    )
    assert "the manager's is 5,000" in found.summary()


def test_a_forward_and_a_foreign_future():
    forward = """<fwdDeriv derivCat="FWD"><amtCurSold>-800</amtCurSold><curSold>EUR</curSold><amtCurPur>990</amtCurPur>
        <curPur>USD</curPur><settlementDt>2024-12-20</settlementDt></fwdDeriv>"""
    future = FUTURE.replace("<expDate>", "<notionalAmt>240000</notionalAmt><curCd>EUR</curCd><expDate>")
    rows = [
        holding(title, 2, -10, asset, f"<derivativeInfo>{inner}</derivativeInfo>", currency=currency)
        for title, asset, inner, currency in (
            ("Currency contract", "DFE", forward, IN_EUROS.replace("0.8", "0.797")),
            ("EURO-BUND FUTURE DEC24", "DIR", future, IN_EUROS),
        )
    ]
    book = jr.read_portfolio(io.StringIO(FILING.replace("</invstOrSecs>", "".join(rows) + "</invstOrSecs>")))
    terms = ["currency", "face", "counter_currency", "counter_face", "fx", "fund_currency"]
    assert book.positions.loc[9, terms].tolist() == ["EUR", -800, "USD", 990, 0.8, "USD"]
    assert book.positions.loc[10, ["currency", "face", "notional"]].tolist() == ["EUR", -2, -300_000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILING[:-400], "damaged or incomplete XML"),
        (FILING.replace("invstOrSecs>", "scheduleOfPortfolio>"), "no holdings in the layout of Form N-PORT"),
        (FILING.replace("?>", '?><!DOCTYPE x [<!ENTITY a "b">]>'), "declares a document type"),
        (FILING.replace("edgarSubmission", "report"), "nest"),
    ],
    ids=range(4),
)
def test_other_xml_is_refused(content, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_portfolio(io.StringIO(content))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "positions", "managers"),
    [("dupree_kentucky_muni_2022-12-31.xml", 55, 10_757), ("goldman_bond_fund_2023-03-31.xml", 1685, 248_123)],
)
def test_a_real_filing_is_near_its_managers_dv01(data, treasury, file, positions, managers):
    """A filing's missing calls, starts and durations are worth up to a fifth."""
    found = jr.value_portfolio(jr.read_portfolio(data / "filings" / file), treasury)
    assert len(found.positions) == positions
    assert found.evidence["file"].iloc[-1] == pytest.approx(managers, abs=1)
    assert found.totals["dv01"] == pytest.approx(managers, rel=0.2)
