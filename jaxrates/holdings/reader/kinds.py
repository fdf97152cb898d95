"""What kind of position each row is. A stated kind decides; otherwise its words propose, and its figures dispose."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import each, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.kind_words import AGENCY, KINDS, UNKNOWN, match_in_class, match_in_names
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.instruments.kind import kinds, kinds_using
from jaxrates.io.readers.descriptions import PAYS_NO_COUPON
from jaxrates.market.futures import contract_in

STATED = "the kind column"
BY_TERMS = "a coupon and a maturity"
MONEY_MARKET_YEARS = 1.1
_RESETS_SOON = 0.5  # a duration, in years
_TRANCHE = r"\b(?:cmbs|cmo|abs|clo)\b(?!-mbs)|commercial|collaterali|non.?agency|private label"
# A deal's year and series, as in `FNR 2021-12` or `OBX_25-NQM5`.
_SERIES = r"(?<![\d/.-])((?:19|20)\d\d)-[A-Za-z\d]{1,8}(?![\w/-]|\.\d)|[A-Z\d]_(\d\d)-[A-Z\d]"
_IN_SERIES_TOO = r"\b(?:muni\w*|revs?|revenue|cnty|county|city|auth\w*|dist|district|state|g\.?o\.?|ust|treasury)\b"
# The agencies' CUSIPs tell their REMICs and forward trades from their pools and debentures.
_REMIC_CUSIP, _TBA_CUSIP = r"^(?:383[78]|3136[AB]|3137[ABFGH]|3139)", r"^(?:01F|01N|02R|21H)"
_MONTH_IN_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|[FGHJKMNQUVXZ]\d\d?\b"


class Figures(NamedTuple):
    """By row, with NaN for none. `years_left` is NaN for a dated row in a file with no date of its own.

    `price` is per unit of face: the file's own, or else the value over the face.
    """

    face: np.ndarray
    value: np.ndarray
    price: np.ndarray
    is_quoted: np.ndarray
    dates: np.ndarray
    has_maturity: np.ndarray
    years_left: np.ndarray
    coupon: np.ndarray
    duration: np.ndarray
    has_rate_index: np.ndarray
    has_legs: np.ndarray
    cusip: pd.Series

    @property
    def is_priced(self) -> np.ndarray:
        return self.is_quoted | ~np.isnan(self.value)


class Kinds:
    """Each row's `kind`, and `why`."""

    def __init__(self, kind: np.ndarray, why: np.ndarray) -> None:
        self.kind = kind
        self.why = why

    def are(self, *names: str) -> np.ndarray:
        """Those whose kind is still open."""
        return np.isin(self.kind, names) & (self.why != STATED)

    def use(self, term: str) -> np.ndarray:
        return np.isin(self.kind, kinds_using(term))

    def become(self, rows: np.ndarray, kind: str, why: str) -> None:
        self.kind[rows] = kind
        self.why[rows] = why


def kinds_by_words(columns: Columns, names: pd.Series, headings: pd.Series) -> Kinds:
    """`bond` where no word says otherwise. A class or a section heading outranks a name, unless all it says is cash."""
    classes = [headings, *(texts for texts in _classes(columns, "kind", "type", "sector"))]
    by_class = np.min([match_in_class(texts) for texts in classes], axis=0)
    by_name = match_in_names(names)
    is_vague = np.isin(KINDS[by_class], ["cash", "bond", UNKNOWN])
    goes_by_name = is_vague & (by_name < by_class)
    # Pools and tranches are filed together, as securitised or as mortgage-backed.
    is_tranche = np.any([mention(texts, _TRANCHE) for texts in classes], axis=0)
    goes_by_name |= (KINDS[by_class] == "securitised") & (KINDS[by_name] == "mortgage") & ~is_tranche
    goes_by_name |= np.isin(KINDS[by_class], ["mortgage", "floater", "callable"]) & (KINDS[by_name] == "securitised")
    goes_by_name |= np.isin(KINDS[by_class], ["floater", "callable"]) & (by_name < by_class)
    goes_by_name |= (
        (KINDS[by_class] == "derivative")
        & np.isin(KINDS[by_name], ["swap", "swaption", "future", "forward", "cap", "floor"])
        & ~mention(columns.together("kind", "type"), "option|fra")
    )
    found = Kinds(
        KINDS[np.where(goes_by_name, by_name, by_class)], np.where(goes_by_name, "its name", "its class").astype(object)
    )
    found.become(found.kind == UNKNOWN, "bond", BY_TERMS)

    stated = columns.texts("kind").str.lower().replace(["putable", "puttable"], "callable")
    is_stated = stated.isin(list(kinds())).to_numpy()
    found.kind[is_stated] = stated[is_stated]
    found.why[is_stated] = STATED
    return found


def _classes(columns: Columns, *meanings: str) -> list[pd.Series]:
    """A broker's `Type` says whether the position is held in a cash or a margin account."""
    cells = map(columns.cells, columns.having(*meanings))
    return [
        texts
        for texts in cells
        if not {text.lower() for text in texts.unique()} <= {"", "cash", "margin", "short", "financing"}
    ]


def weigh_figures(found: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Correct the kinds that words proposed."""
    _overrule_words(found, figures, names)
    _find_derivatives(found, figures, columns, names)
    _find_cash(found, figures, columns, names)
    _find_pools(found, figures, columns, names)
    _find_features(found, figures, columns)
    _distrust_unknown_words(found, figures, columns)


def _is_like_a_bond(figures: Figures) -> np.ndarray:
    return (figures.coupon > 0) & figures.has_maturity & (figures.price > 0.3) & (figures.price < 2)


def _overrule_words(found: Kinds, figures: Figures, names: pd.Series) -> None:
    is_bond = _is_like_a_bond(figures)
    why = "a bond's coupon, maturity and price, whatever its words say"
    by_name = found.why == "its name"
    found.become(found.are("future", "forward", "cap", "floor", "derivative") & by_name & is_bond, "bond", why)
    # Some funds carry each leg of a swap at about par.
    is_firm = mention(names, r"\b(?:inc|corp|corporation|co|llc|ltd|plc|lp|sa|ag|nv|bv)\b")
    found.become(found.are("swap") & by_name & is_bond & is_firm, "bond", why)
    found.become(found.are("equity") & is_bond & ~np.isnat(figures.dates), "bond", why)


def _find_derivatives(found: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    is_open = found.are("bond", "floater", "cash", "derivative")
    found.become(found.are("bond", "floater") & figures.has_legs, "swap", "legs that are paid and received")
    has_index = columns.is_filled("fixed rate") & figures.has_rate_index & ~_is_like_a_bond(figures)
    found.become(found.are("bond", "floater") & has_index, "swap", "a fixed rate and a floating index")
    found.become(
        found.are("swap") & columns.is_filled("option") & columns.is_filled("expiry"), "swaption", "an option's expiry"
    )

    is_counted = (np.nan_to_num(columns.numbers("contracts", skip_words=True)) != 0) | columns.is_filled("contract")
    has_no_coupon = np.isnan(figures.coupon) | ((figures.coupon == 0) & ~(figures.price > 0.05))
    texts = columns.texts("contract")
    texts = texts.mask(texts == "", names + " " + columns.together("id")).where(is_open & has_no_coupon, "")
    today = np.datetime64("2000-01-01")
    is_contract = each(
        texts, lambda text: bool(text) and contract_in(text.strip(), today, np.datetime64("NaT", "D")) is not None, bool
    )
    is_contract = is_contract & (is_counted | mention(texts, _MONTH_IN_NAME)) & ~mention(texts, PAYS_NO_COUPON.pattern)
    found.become(is_contract, "future", "a futures contract's name")
    found.become(
        found.are("bond") & is_counted & has_no_coupon & ~figures.has_maturity, "future", "a number of contracts"
    )

    # A swap is marked near zero. So is a bond in default, but its value is not negative, and its size is no notional.
    could_be_mark = (figures.value * figures.face < 0) | ("notional" in columns.label("face"))
    is_marked = could_be_mark & ~figures.is_quoted & (figures.price < 0.3) & (found.why == BY_TERMS)
    found.become(is_marked, "derivative", "a value far below its face")


def _find_cash(found: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Funds file bills and short notes under cash, and give true cash no maturity or a placeholder far away."""
    left = figures.years_left
    says_cash = (KINDS[match_in_names(names.where(found.are("cash"), ""))] == "cash") | mention(names, r"\bcash\b")
    is_placeholder = np.strings.endswith(figures.dates.astype(str), "9-12-31")
    is_note = (figures.coupon > 0) & (~says_cash | ((found.why == "its name") & ~is_placeholder))
    is_note &= ~(np.abs(figures.duration) < _RESETS_SOON)
    is_soon = (left > 0) & (left < MONEY_MARKET_YEARS)
    is_paper = mention(names + " " + columns.together("sector", "type"), PAYS_NO_COUPON.pattern)
    found.become(
        found.are("cash") & figures.has_maturity & (is_paper | is_note | is_soon),
        "bond",
        "a maturity, though filed as cash",
    )
    found.become(found.are("bond") & ~figures.has_maturity & says_cash, "cash", "its name, and no maturity")
    is_at_par = np.isclose(figures.value, figures.face, rtol=1e-3, atol=0) & ~(np.abs(figures.duration) > _RESETS_SOON)
    is_fund = (np.isnan(figures.coupon) | (figures.coupon == 0)) & mention(
        names, r"\b(?:gov\w*|treas\w*|money|liq\w*|inst\w*|prime|dollars?|sweep|reserves?)\b"
    )
    found.become(
        found.are("bond", "equity") & ~figures.has_maturity & is_at_par & is_fund,
        "cash",
        "a money fund's name, and a price of 1",
    )


def _find_pools(found: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """An agency's pool matures on a month's first day, and its REMIC on the 25th. Only a debenture keeps a round face."""
    maturity = pd.DatetimeIndex(figures.dates.astype("datetime64[s]"))
    is_agency = mention(names, rf"\b(?:{AGENCY})") & found.are("bond", "floater")
    is_paid_down = (
        (np.abs(figures.face) > 1000) & (figures.face % 100 != 0) & (figures.face * 100 % 1 == figures.face * 100 % 1)
    )
    is_long = ~(figures.years_left < 10)
    is_pool = is_agency & (maturity.day == 1) & (is_paid_down | is_long) & (figures.coupon > 0)
    found.become(is_pool, "mortgage", "an agency's name, and a pool's maturity")
    is_remic = is_agency & ~is_pool & (is_paid_down | ((maturity.day == 25) & is_long)) & (figures.coupon > 0)
    found.become(is_remic, "securitised", "an agency's name, and a face or a maturity that no debenture has")
    found.become(found.are("bond") & columns.is_filled("wac"), "mortgage", "a wac")
    found.become(found.are("bond") & mention(figures.cusip, _TBA_CUSIP), "mortgage", "its CUSIP")

    may_be_tranche = found.are("bond", "floater", "callable", "mortgage")
    series = names.where(may_be_tranche, "").str.extract(_SERIES).astype(float)
    issued = series[0].fillna(2000 + series[1]).to_numpy()
    is_public = mention(names + " " + columns.together("sector", "type"), _IN_SERIES_TOO)
    found.become((issued < maturity.year - 1) & ~is_public, "securitised", "a series in its name")
    found.become(may_be_tranche & mention(figures.cusip, _REMIC_CUSIP), "securitised", "its CUSIP")
    found.become(
        found.are("mortgage")
        & (np.abs(figures.price) < 0.5)
        & figures.is_priced
        & (np.abs(figures.price) > 0.002)
        & ("factor" not in columns),
        "securitised",
        "a price that no pool has",
    )


def _find_features(found: Kinds, figures: Figures, columns: Columns) -> None:
    is_indexed = (columns.numbers("inflation compensation") > 0) | (np.abs(columns.numbers("index ratio") - 1) > 0)
    found.become(found.are("bond") & is_indexed, "linker", "an index ratio")
    has_margin = np.nan_to_num(columns.numbers("margin", skip_words=True)) != 0
    found.become(found.are("bond") & (has_margin | figures.has_rate_index), "floater", "a margin or a floating index")
    duration = np.abs(figures.duration)
    # A fixed-to-floating note is called FRN for years before it floats.
    found.become(
        found.are("floater") & (duration > 1) & (figures.coupon > 0),
        "bond",
        "a duration of over a year, though called floating",
    )
    found.become(found.are("bond", "cash") & columns.is_filled("runoff"), "deposit", "a runoff")
    is_short = (duration < np.minimum(_RESETS_SOON, figures.years_left / 3)) & (figures.years_left > 0.25)
    has_calls = columns.is_filled("calls", "puts")
    found.become(
        found.are("bond") & is_short & ~has_calls,
        "other",
        "a duration that no bullet has: floating, about to be called or in default",
    )

    is_due = found.use("first_coupon") & (found.why != STATED) & figures.is_priced & ~np.isnat(figures.dates)
    found.become(is_due & (figures.years_left == 0), "cash", "a maturity on the day")
    found.become(is_due & (figures.years_left < 0), "other", "a price, though past its maturity")


def _distrust_unknown_words(found: Kinds, figures: Figures, columns: Columns) -> None:
    """A kind that we do not know is no bond. A type that we do not know is one only if it has a bond's price."""
    for meaning in ("kind", "type"):
        for column in columns.having(meaning):
            cells = columns.cells(column)
            is_unknown = (KINDS[match_in_class(cells)] == UNKNOWN) & (cells != "").to_numpy(bool)
            is_unknown &= ~cells.str.lower().isin(["none", "normal", "plain", "vanilla"]).to_numpy()
            has_price = (figures.is_priced & ~(figures.price < 0.1)) | figures.is_quoted if meaning == "type" else False
            rows = found.are("bond") & is_unknown & ~np.asarray(has_price)
            if meaning == "type":
                rows &= found.why == BY_TERMS
            if rows.all():
                raise columns.undecided(column, "names no kind of position that is known", IGNORE)
            found.become(rows, "other", f"an unknown word in {columns.headers[column]!r}")
