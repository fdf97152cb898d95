"""What a header can mean. A header is a set of words, so their order, case and punctuation play no part."""

import itertools
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from jaxrates.io.readers.bond_terms import COUPON_NAMES, FREQUENCY_NAMES
from jaxrates.market.currencies import CURRENCIES

IGNORE = "ignore"
# By meaning, its headers: the best first, and then its own name unless that is listed.
_NUMBER_HEADERS = {
    "current face": """current face, current face value, current balance, current par, outstanding balance, current
        notional, remaining principal, remaining balance, upb, principal balance, unpaid principal balance, unpaid
        balance, loan balance, outstanding principal, principal outstanding, outstanding principal balance""",
    "face": """face, face value, face amount, notional, notional amount, notional principal, nominal, nominal value,
        nominal amount, nennwert, par, par value, par amount, principal, principal amount, nominale, holding, holdings,
        quantity, balance, units, shares quantity, par value contracts, shares par, shares par value, quantity held,
        shares held, shares, position, size, bestand""",
    "original face": """original face, original face value, original par, original balance, original notional, original
        amount, original loan amount, loan amount, original principal, original upb, original loan balance""",
    "amount in issue": "amount in issue, amount outstanding",
    "denomination": "",
    "contracts": "contracts, number contracts, lots",
    "long": "long, long quantity, long contracts, bought",
    "short": "short, short quantity, short contracts, sold",
    "amount": "amount, cash flow, cashflow, cash flows, payment, flow, cf",
    "price": "price, clean price, market price, last price, mark price, share price, mark, last, mid, bid, close, kurs",
    "dirty price": "dirty price, full price, gross price, invoice price, all price, price including accrued",
    "dirty value": """dirty value, dirty market value, market value including accrued, full market value, market value
        including accrued interest, market value with accrued, market value accrued""",
    "market value": """market value, fair value, val usd, marktwert, kurswert, mtm, mark market, npv, present value,
        valuation, value""",
    "clean value": """clean value, clean market value, market value excluding accrued, principal value, market value
        excluding accrued interest""",
    "accrued": "accrued interest, accrued, accrued income, stückzinsen",
    "notional value": "notional value, notional market value, exposure, exposure value",
    "weight": "weight, weighting, weightings, gewichtung, allocation, actual allocation",
    "duration": """effective duration, option adjusted duration, oad, duration, duration worst, modified duration,
        macaulay duration""",
    "average life": "average life, weighted average life, wal",
    "yield to worst": "yield worst, ytw",
    "yield to maturity": "yield maturity, ytm, yield ytm, market yield, yield",
    "margin": """margin, quoted margin, floater spread, floating spread, floating rate spread, index spread, coupon
        spread, reset spread, floating margin, gross margin, rate margin""",
    "spread": "spread, z spread, oas, credit spread, option adjusted spread",
    "cap": """cap, rate cap, coupon cap, life cap, lifetime cap, ceiling, rate ceiling, life ceiling, lifetime ceiling,
        max rate, maximum rate, interest rate cap, lifetime rate cap""",
    "floor": """floor, rate floor, coupon floor, life floor, lifetime floor, min rate, minimum rate,
        interest rate floor,
        lifetime rate floor""",
    "first cap": "initial cap, initial rate cap, first adjustment cap, initial periodic cap",
    "periodic cap": "periodic cap, periodic rate cap, period cap, subsequent cap, adjustment cap",
    "instalment": """instalment, installment, p i, p i payment, p i amount, pi payment, principal interest payment,
        principal interest, payment amount, scheduled payment, regular payment, loan payment, principal payment""",
    "participation owned": "owned, ownership, share owned, balance owned, amount owned, bank share, our share",
    "participation sold": "participations sold, participation sold amount, amount sold, balance sold, share sold",
    "sink amount": "sink amount, sinking amount, sinking fund amount, sink payment, sinking fund payment",
    "cpr": "cpr, prepayment rate, prepay rate, prepayment speed, prepay speed, prepayment, prepayment cpr",
    "call price": "call price, next call price, first call price",
    "put price": "put price, next put price",
    "wac": "wac, gross wac, gwac, weighted average coupon, gross coupon",
    "age": "age, wala, loan age, seasoning",
    "factor": "factor, pool factor, paydown factor, mortgage factor",
    "payment day": "",
    "ex dividend": "ex dividend days",
    "beta": "beta, deposit beta, pass through",
    "runoff": "runoff, run off, runoff rate, decay, decay rate, attrition",
    "index ratio": "index ratio, inflation factor, index factor",
    "inflation compensation": "inflation compensation, inflation uplift, inflation accrual",
    "fx rate": "fx rate, exchange rate, fx",
    "buy amount": "buy amount, bought amount, purchased amount, purchase amount, buy notional, receive amount",
    "sell amount": "sell amount, sold amount, sale amount, sell notional, pay amount, deliver amount",
    "counter face": "counter face, counter amount, contra amount, counter notional, quote amount",
    "forward rate": "forward rate, fwd rate, contract rate, deal rate, outright, outright rate, all rate, near rate",
    "far rate": "far rate, far leg rate",
}
# Each of these may also have the word `date`.
_DATE_HEADERS = {
    "maturity": """maturity, matures, redemption date, final maturity, legal maturity, years maturity, fälligkeit, end,
        termination, term date, due, échéance, remaining term, months maturity, remaining months, remaining
        maturity""",
    "expiry": "expiry, option expiry, expiration, last trade, contract month, delivery month, delivery, month",
    "start": """accrual date, dated date, accrual start, interest accrual date, start, effective, issue date,
        origination, original date, note date, funding date, open date, date opened""",
    "trade date": "trade date, deal date",
    "settlement date": "value date, settlement, settle, near date, near value date",
    "far date": "far date, far value date, far leg date",
    "first coupon": "first coupon, first payment date",
    "calls": "calls, call schedule, next call, first call, call, par call, callable date, optional redemption",
    "puts": "puts, put schedule, next put, first put, put",
    "reset": """reset, next reset, first reset, fixed until, repricing date, next repricing date, effective maturity,
        expected maturity, workout, prerefund, next rate change, next rate reset, next rate adjustment, next adjustment,
        next reprice, reprice date, rate change date, months next reset, months reset""",
    "amortisation end": """amortisation end, remaining amortisation, remaining amortisation term""",
    "interest only end": """interest only end, io end, interest only until, interest only expiry, io expiry, io
        expiration, remaining io, remaining interest only, remaining io term""",
    "first sink": "first sink, first sinking fund, sink start, next sink, sink date, sinking fund start",
    "as of": """as of, as at, holdings date, position date, valuation date, report date, record date, snapshot date,
        business date, cob, month end, stichtag""",
    "date": "date, payment date, pay date, years, time, year, t",
}
_TEXT_HEADERS = {
    "name": """name, holding name, security name, issue name, long name, security description, investment name,
        holdings, holding, description, security, bond, bill, instrument, investment, title, short name, issue,
        bezeichnung""",
    "issuer": "issuer, issuer name, obligor, company, company name, borrower, emittent",
    "kind": "",
    "type": """security type, instrument type, product type, trade type, deal type, asset type, holding type,
        loan type, asset
        class, asset category, type, product, asset group, class, class shares, main type, sub type, maturity type,
        typology, anlageklasse, sub class, sub asset class""",
    "coupon type": "coupon type, coupon kind, rate type, interest type, interest rate type, fixed variable",
    "status": "status, live",
    "sector": "sector, sektor, industry, category, sub sector, classification, asset breakdown",
    "currency": """market currency, local currency, issue currency, trade currency, marktwährung, currency, währung,
        devise, current, pay currency, notional currency, dealt currency""",
    "other currency": "receive currency",
    "buy currency": "buy currency, bought currency, purchased currency, purchase currency",
    "sell currency": "sell currency, sold currency, sale currency",
    "counter currency": "counter currency, contra currency, quote currency",
    "pair": "pair, currency pair, fx pair",
    "fund currency": "fund currency, base currency, reporting currency, portfolio currency, currency",
    "side": """side, long short, direction, buy sell, bought sold, pay receive, pay receive fixed, fixed side, pay
        receive fixed rate, fixed leg, fixed leg direction, payoff profile, position, l s, b s, p r""",
    "floating side": "floating side, pay receive floating, pay receive floating rate, floating leg direction",
    "buyer pays fixed": "",
    "buyer receives fixed": "",
    "leg": "leg, leg type, fixed floating",
    "option": "option, option type, payer receiver, swaption type, put call",
    "call type": "call type, call style, exercise style, exercise type, exercise, style",
    "callable": "callable, is callable, call feature",
    "structure": "",
    "agency": "",
    "row type": "row type, data discriminator, level detail, record type",
}
_MIXED_HEADERS = {
    "cusip": "",
    "isin": "",
    "id": "id, identifier, deal, trade, symbol, ticker, sedol, figi, wkn, reference, nb, ticket, loan id, loan number",
    "rating": "",
    "contract": "",
    "is short": "is short, short flag",
    "pays fixed": "pays fixed, pay fixed, is payer, payer flag",
    "receives fixed": "receives fixed, receive fixed, pay floating, is receiver",
    "coupon": f"""{", ".join(COUPON_NAMES)}, interest rate, rate, coupon yield, annualized rate, zins, taux, note rate,
        current note rate, loan rate""",
    "fixed rate": "fixed rate, strike, strike rate, swap rate",
    "term": "term, tenor, original term, loan term, original loan term",
    "amortisation": """amortisation, amortisation type, amortising, amortisation method, repayment type, payment type,
        repayment method, repayment""",
    "amortisation term": "amortisation term, amortisation period, original amortisation term, original amortisation",
    "interest only": """interest only, interest only period, interest only term, interest only flag, io, io period,
        io term""",
    "balloon": "balloon, balloon amount, balloon payment, balloon balance, balloon flag",
    "reset frequency": """reset frequency, repricing, repricing frequency, reprice frequency, rate reset frequency, rate
        change frequency, adjustment frequency, rate adjustment frequency, reset period, reset interval""",
    "sink schedule": "sink schedule, sinking fund, sinkable, sinking schedule, sinking fund schedule",
    "sink frequency": "sink frequency, sinking fund frequency",
    "frequency": f"{', '.join(FREQUENCY_NAMES)}, fixed frequency, fixed leg frequency, pay frequency, coupons year",
    "day count": "day count, daycount, day count convention, day count basis, fixed day count, fixed leg day count",
    "index": """index, reference rate, reference index, floating index, floating rate index, rate index, reset index,
        floating rate, floating leg""",
    "pay leg": """pay leg, pay, pays, pay rate, fund pays, we pay, counterparty receives, pay type, pay leg type, pay
        index""",
    "receive leg": """receive leg, receive, receives, receive rate, fund receives, we receive, counterparty pays,
        receive type, receive leg type, receive index""",
    "other terms": """other terms, step up, pik, convertible, is default, defaulted, notional schedule, nonaccrual, non
        accrual""",
    IGNORE: """yield call, current yield, real yield, real ytm, real duration, spread duration, price date, coupon date,
        next coupon, next coupon date, last coupon date, next pay date, next payment date, holding period, factor date,
        contract size, initial margin, variation margin, discount factor, shares outstanding, days maturity, time
        maturity, floating frequency, floating day count, header, p l, g l, market cap""",
}
_HEADERS = _NUMBER_HEADERS | _DATE_HEADERS | _TEXT_HEADERS | _MIXED_HEADERS
MEANINGS = tuple(_HEADERS)
# A denomination may be the size of a unit, or just the least that can be traded.
_ONLY_BY_MAP = ("denomination",)
AMOUNTS = ("current face", "face", "original face", "amount", "dirty value", "market value", "clean value")

_ABBREVIATIONS = {
    "px": "price", "prc": "price", "mkt": "market", "mv": "market value", "val": "value", "amt": "amount",
    "qty": "quantity", "dt": "date", "mat": "maturity", "mty": "maturity", "cpn": "coupon", "rt": "rate",
    "ccy": "currency", "crncy": "currency", "curr": "current", "freq": "frequency", "eff": "effective",
    "dur": "duration", "mod": "modified", "yld": "yield", "orig": "original", "sec": "security",
    "desc": "description", "rec": "receive", "rcv": "receive", "recv": "receive", "float": "floating",
    "flt": "floating", "nxt": "next", "typ": "type", "cat": "category", "no": "number", "num": "number",
    "nbr": "number", "int": "interest", "acc": "accrued", "accr": "accrued", "exp": "expiry", "incl": "including",
    "excl": "excluding", "avg": "average", "pos": "position", "chg": "change", "ntl": "notional", "idx": "index",
    "ref": "reference", "share": "shares", "prices": "price", "des": "description", "ex": "excluding",
    "mtg": "mortgage", "amortization": "amortisation", "amort": "amortisation", "amortizing": "amortising",
    "cur": "current",
    "bal": "balance", "pmt": "payment", "rem": "remaining", "prin": "principal", "mos": "months", "mths": "months",
    "fix": "fixed", "fctr": "factor", "prev": "previous", "mgn": "margin", "ceil": "ceiling", "flr": "floor",
}  # fmt: skip
# A core system's headers run these together, as in CURBAL.
_PIECE = f"({'|'.join([*_ABBREVIATIONS, 'rate', 'date', 'term', 'type', 'loan', 'note', 'next'])})"
_RUN_TOGETHER = re.compile(f"{_PIECE}{_PIECE}{_PIECE}?".upper())
_UNIT = re.compile(
    r"of|to|the|in|per|and|pct|percent|bps?|x?1?000s?|100|k|mil|t(?:usd|eur|chf)|(?:thousand|million|billion)s?"
    rf"|(?:{'|'.join(CURRENCIES).lower()})?(?:mm?|mn|bn|mio)?"
)
_FILLERS = """current total security bond holding position instrument mid last close closing ending bid base stated code
    number net unit years months annual monthly trade traded deal issue contract swap eod fixed value local eval
    evaluated""".split()  # noqa: SIM905
# A column about one of these has no bearing on what a position is worth.
_IRRELEVANT = frozenset(
    """cost book purchase purchased acquired acquisition gain loss pnl pl unrealized unrealised realized realised
    change prior previous account portfolio fund entity country location region state exchange benchmark bucket band
    comment comments note notes remarks memo desk trader manager counterparty cpty broker custodian clearing
    strategy hedge purpose convexity dv01 pv01 vega income dividend dividends reinvest tax taxable lei outstanding
    aggregated carrying source method fee fees commission esg seniority rank restricted 144a low high ask offer
    updated booked review created entered timestamp priority tier haircut pd lgd score liquidity risk cumulative cpr
    wam
    analyst""".split()  # noqa: SIM905
)
_NAMED_BY_ONE_WORD = {"cusip": "cusip", "isin": "isin"} | dict.fromkeys(
    ("rating", "moody", "moodys", "fitch"), "rating"
)
_PERCENT = re.compile(r"%|(?<![a-z])pct|percent", re.IGNORECASE)
_PORTFOLIO_WORDS = frozenset(("fund", "funds", "assets", "tna", "nav", "portfolio", "account", "total"))


class Rank(NamedTuple):
    """Lower is better: the header's `distance` from a known one, then that one's `place` in its meaning's list."""

    distance: int
    place: int


# The rank of a guess from one word or from the cells.
INEXACT = Rank(1, 0)


class Candidate(NamedTuple):
    """A meaning that a header could have, and how well it matches."""

    meaning: str
    rank: Rank


def header_words(header: str) -> frozenset[str]:
    """The header's words, with abbreviations spelt out and units dropped."""
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{3}\b)|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})",
        " ",
        unicodedata.normalize("NFKC", header),
    )
    words = re.findall(r"[^\W_]+", text.lower().replace("p&l", "pnl").replace("#", " number "))
    return frozenset(
        part for word in words if not _UNIT.fullmatch(word) for part in _ABBREVIATIONS.get(word, word).split()
    )


def _known_headers() -> dict[frozenset[str], list[tuple[str, int]]]:
    """For each known set of words, its meanings, and its place in the list of each."""
    known: dict[frozenset[str], list[tuple[str, int]]] = {}
    for meaning, listed in _HEADERS.items():
        own_name = [] if meaning in _ONLY_BY_MAP else [meaning]
        for place, words in enumerate(map(header_words, [*filter(None, listed.split(",")), *own_name])):
            for key in {words, words | {"date"}} if meaning in _DATE_HEADERS and meaning != "date" else {words}:
                known.setdefault(key, []).append((meaning, place))
    return known


_KNOWN = _known_headers()


@lru_cache(maxsize=4096)
def candidates(header: str) -> tuple[Candidate, ...]:
    """What the header could mean, best first; nothing if it is not known."""
    matches = _by_words(header) if len(header) < 80 else ()
    if _PERCENT.search(header):
        words = header_words(header)
        is_share = words & _PORTFOLIO_WORDS and not words & (_IRRELEVANT - _PORTFOLIO_WORDS)
        is_share = is_share and (not matches or matches[0].meaning == IGNORE)
        if is_share or (matches and matches[0].meaning in AMOUNTS):
            return (Candidate("weight", INEXACT),)
    return matches


def _by_words(header: str) -> tuple[Candidate, ...]:
    words = header_words(header)
    if words in _KNOWN:
        return _ranked(words, 0)
    pieces = _RUN_TOGETHER.fullmatch(header)
    if pieces and (separated := header_words(" ".join(pieces.groups("")))) in _KNOWN:
        return _ranked(separated, 1)
    if named := words & _NAMED_BY_ONE_WORD.keys():
        return (Candidate(_NAMED_BY_ONE_WORD[min(named)], INEXACT),)
    parts = re.split(r"/|\bor\b", header)
    if len(parts) > 1 and "(" not in header and (leading := _by_words(parts[0])):
        # `Coupon/ Div yield` is the first for a bond, but `Coupon/Maturity` is neither.
        rivals = {matches[0].meaning for part in parts[1:] if (matches := _by_words(part))}
        if rivals <= {leading[0].meaning, IGNORE, "contracts", "amount", "yield to maturity", "notional value"}:
            return tuple(Candidate(meaning, Rank(rank.distance + 1, rank.place)) for meaning, rank in leading)
    if words & _IRRELEVANT:
        return (Candidate(IGNORE, INEXACT),)
    outside = header_words(re.sub(r"[(\[].*?[)\]]", " ", header))
    if (words - outside) & {"accrued", "dirty", "original", "final"}:
        return ()
    fillers = [word for word in _FILLERS if word in outside]
    for size in range(min(len(fillers), 3) + 1):
        for dropped in itertools.combinations(fillers, size):
            if (core := outside - set(dropped)) in _KNOWN:
                # Beside an amount in the fund's currency, one in the position's own is the lesser.
                return _ranked(core, 1 + size + 5 * ("local" in words))
    return ()


def _ranked(words: frozenset[str], distance: int) -> tuple[Candidate, ...]:
    return tuple(Candidate(meaning, Rank(distance, place)) for meaning, place in _KNOWN[words])


def suits(meaning: str, share_of_numbers: float) -> bool:
    """Whether a column could have the meaning, given the share of its filled cells that start like a number."""
    if meaning in _TEXT_HEADERS:
        return share_of_numbers < 0.9 or meaning in ("name", "side")
    return share_of_numbers > 0 or meaning not in _NUMBER_HEADERS
