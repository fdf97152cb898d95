"""A row's figures outrank its words. These rules correct the kinds that words proposed, in the order that they run."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.kind_words import AGENCY, KINDS, UNKNOWN, match_in_class, match_in_names, without_issuer
from jaxrates.holdings.reader.kinds import BY_NAME, BY_TERMS, STATED, Kinds
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.io.readers.descriptions import PAYS_NO_COUPON
from jaxrates.market.futures import contract_in

MONEY_MARKET_YEARS = 1.1
_RESETS_SOON = 0.5  # a duration, in years
_MONEY_FUND = r"\b(?:gov\w*|treas\w*|money|mm|liq\w*|inst\w*|prime|dollars?|sweep|reserves?)\b"
_REPO = r"\brepos?\b|repurchase"
_DEBENTURE = r"\b(?:debentures?|mtn|notes?|nts?|benchmark|reference|bonds?)\b"
_US_TREASURY = r"\b(?:u\.? ?s\.?|united states) (?:treas|tsy)|^ust\b|^treasury (?:note|bond)"
# A deal's year and series, as in `FNR 2021-12` or `OBX_25-NQM5`. A public borrower's bonds come in series too.
_SERIES = r"(?<![\d/.-])((?:19|20)\d\d)-[A-Za-z\d]{1,8}(?![\w/-]|\.\d)|(?:[A-Z\d]_|[A-Z] (?=\d\d-[A-Z]))(\d\d)-[A-Z\d]"
_PUBLIC = r"\b(?:muni\w*|revs?|revenue|cnty|county|city|auth\w*|dist|district|state|g\.?o\.?|ust|treasury)\b"
# The agencies' CUSIPs tell their REMICs and forward trades from their pools and debentures.
_REMIC_CUSIP = r"^(?:383[78]|3136[AB]|3137[ABFGH]|3139)"
_TBA_CUSIP = r"^(?:01F|01N|02R|21H)"
_LOAN_ID = r"\b(?:LX\d{6}|BL\d{7})\b"
_GROWTH = (
    r"\b(?:equit(?:y|ies)|shares|stocks|property|real (?:estate|assets)|reits?|infrastructure|hedge funds?|alternatives"
    r"|commodities|private markets|venture|buyouts?|(?:diversified )?growth|absolute return|timberland|farmland)\b"
)
_MONTH_IN_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|[FGHJKMNQUVXZ]\d\d?\b"


class Figures(NamedTuple):
    """The numbers that bear on a row's kind, with NaN for none.

    Attributes:
        price: Per unit of face: the file's own if it `is_quoted`, or else the value over the face.
        years_left: NaN for a dated row in a file with no date of its own.
        has_legs: Whether something is said to be paid or received.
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

    @property
    def is_like_a_bond(self) -> np.ndarray:
        return (self.coupon > 0) & self.has_maturity & (self.price > 0.3) & (self.price < 2)

    @property
    def maturity(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.dates.astype("datetime64[s]"))

    def coupon_is_multiple(self, percent: float) -> np.ndarray:
        steps = 100 * self.coupon / percent
        return np.abs(steps - np.round(steps)) < 1e-6


def weigh_figures(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Apply each rule below in turn."""
    for rule in (
        _bonds,
        _swaps,
        _futures,
        _cash,
        _pools,
        _tranches,
        _linkers,
        _floaters,
        _not_plain_bonds,
        _growth,
        _unknown_words,
    ):
        rule(kinds, figures, columns, names)


def _bonds(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    misnamed = kinds.inferred_as("future", "forward", "cap", "floor", "derivative")
    # A swap's leg or a money fund may be at about par too, so there the word must be part of a firm's name.
    in_firm = kinds.inferred_as("swap", "cash", "floater", "linker", "callable")
    misnamed |= in_firm & (KINDS[match_in_names(without_issuer(names.where(in_firm, "")))] == UNKNOWN)
    misfiled = kinds.inferred_as("equity") & ~np.isnat(figures.dates)
    rows = ((misnamed & (kinds.evidence == BY_NAME)) | misfiled) & figures.is_like_a_bond
    kinds.reclassify(rows, "bond", "a bond's coupon, maturity and price, whatever its words say")


def _swaps(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    kinds.reclassify(kinds.inferred_as("bond", "floater") & figures.has_legs, "swap", "legs that are paid and received")
    # A blotter's headers are evidence too.
    has_swap_columns = columns.is_filled("fixed rate") & (
        figures.has_rate_index | ("notional" in columns.label("face"))
    )
    is_unclassed = (
        kinds.inferred_as("floater")
        | (kinds.evidence == BY_TERMS)
        | (kinds.inferred_as("bond") & figures.has_rate_index)
    )
    kinds.reclassify(
        is_unclassed & has_swap_columns & ~figures.is_like_a_bond, "swap", "a fixed rate on a notional or an index"
    )
    has_expiry = columns.is_filled("option") & columns.is_filled("expiry")
    kinds.reclassify(kinds.inferred_as("swap") & has_expiry, "swaption", "an option's expiry")


def _futures(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    def is_contract(text: str) -> bool:
        return bool(text) and contract_in(text, np.datetime64("2000-01-01"), np.datetime64("NaT", "D")) is not None

    is_counted = (np.nan_to_num(columns.numbers("contracts", skip_words=True)) != 0) | columns.is_filled("contract")
    has_no_coupon = np.isnan(figures.coupon) | ((figures.coupon == 0) & ~(figures.price > 0.05))
    texts = columns.texts("contract")
    texts = texts.mask(texts == "", (names + " " + columns.joined("id")).str.strip())
    texts = texts.where(kinds.inferred_as("bond", "floater", "cash") & has_no_coupon, "")
    is_named = map_distinct(texts, is_contract, bool) & (is_counted | mention(texts, _MONTH_IN_NAME))
    kinds.reclassify(is_named & ~mention(texts, PAYS_NO_COUPON.pattern), "future", "a futures contract's name")
    is_counted &= has_no_coupon & ~figures.has_maturity
    kinds.reclassify(kinds.inferred_as("bond") & is_counted, "future", "a number of contracts")


def _cash(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Tell cash from debt. Funds file bills under cash, and give true cash no maturity or a distant placeholder."""
    words = names + " " + columns.joined("sector", "type")
    says_cash = (KINDS[match_in_names(names.where(kinds.inferred_as("cash"), ""))] == "cash") | mention(
        names, r"\bcash\b"
    )
    is_balance = np.isclose(figures.value, figures.face, rtol=1e-3, atol=0) & ~(np.abs(figures.duration) > _RESETS_SOON)
    is_fund = is_balance & mention(names, _MONEY_FUND)
    is_note = (figures.coupon > 0) & ~says_cash & ~is_fund & ~(np.abs(figures.duration) < _RESETS_SOON)
    is_soon = (figures.years_left > 0) & (figures.years_left < MONEY_MARKET_YEARS)
    is_debt = mention(words, PAYS_NO_COUPON.pattern) | is_note | is_soon
    # A repo may be overnight, or show its collateral's terms.
    is_term_repo = ~(figures.years_left < 0.03) & ~(figures.years_left > MONEY_MARKET_YEARS) & ~(figures.price < 0.99)
    is_debt = np.where(mention(words, _REPO), is_term_repo & (figures.coupon > 0), is_debt)
    kinds.reclassify(
        kinds.inferred_as("cash") & figures.has_maturity & is_debt, "bond", "a maturity, though filed as cash"
    )

    has_no_terms = ~figures.has_maturity & ~(figures.coupon > 0)
    kinds.reclassify(kinds.inferred_as("bond") & ~figures.has_maturity & says_cash, "cash", "its name, and no maturity")
    kinds.reclassify(
        kinds.inferred_as("bond", "equity") & has_no_terms & is_fund, "cash", "a money fund's name, and a price of 1"
    )
    kinds.reclassify(kinds.inferred_as("future") & has_no_terms & is_balance, "cash", "a value that is its balance")
    kinds.reclassify(kinds.inferred_as("bond", "cash") & columns.is_filled("runoff"), "deposit", "a runoff")


def _pools(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Tell agency pools, which mature on the 1st, from REMICs (on the 25th) and debentures (with a round face)."""
    is_agency = kinds.inferred_as("bond", "floater") & mention(names, rf"\b(?:{AGENCY})") & (figures.coupon > 0)
    is_paid_down = (np.abs(figures.face) > 1000) & (figures.face % 100 > 0)
    may_amortise = is_paid_down | ~((figures.years_left < 10) | mention(names + columns.joined("type"), _DEBENTURE))
    is_pool = is_agency & may_amortise & (figures.maturity.day == 1)
    is_remic = is_agency & ~is_pool & (is_paid_down | (may_amortise & (figures.maturity.day == 25)))
    kinds.reclassify(is_pool, "mortgage", "an agency's name, and a pool's maturity")
    kinds.reclassify(is_remic, "securitised", "an agency's name, and a face or a maturity that no debenture has")
    kinds.reclassify(kinds.inferred_as("bond") & columns.is_filled("wac"), "mortgage", "a wac")
    kinds.reclassify(kinds.inferred_as("bond") & mention(figures.cusip, _TBA_CUSIP), "mortgage", "its CUSIP")


def _tranches(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    may_be_tranche = kinds.inferred_as("bond", "floater", "callable", "mortgage")
    series = names.where(may_be_tranche, "").str.extract(_SERIES).astype(float)
    issued = series[0].fillna(2000 + series[1]).to_numpy()
    is_public = mention(names + " " + columns.joined("sector", "type"), _PUBLIC)
    # In a book of one's own, a year and a number with nothing after them are more likely a date or a lot.
    is_label = mention(names, r"\d{4}-\d+$") & columns.is_native_layout & ~kinds.inferred_as("mortgage")
    kinds.reclassify(
        (issued < figures.maturity.year - 1) & ~is_public & ~is_label, "securitised", "a series in its name"
    )
    kinds.reclassify(may_be_tranche & mention(figures.cusip, _REMIC_CUSIP), "securitised", "its CUSIP")
    is_strip = (figures.price > 0.002) & (figures.price < 0.5) & (figures.is_quoted | ("factor" not in columns))
    kinds.reclassify(kinds.inferred_as("mortgage") & is_strip, "securitised", "a price that no pool has")
    if columns.title_mentions(r"\b(?:clos?|cmbs|abs|securiti[sz]ed)\b"):
        kinds.reclassify(
            kinds.inferred_as("bond") & (figures.coupon > 0) & ~is_public, "securitised", "the fund's name"
        )


def _linkers(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    is_indexed = (columns.numbers("inflation compensation") > 0) | (np.abs(columns.numbers("index ratio") - 1) > 0)
    kinds.reclassify(kinds.inferred_as("bond") & is_indexed, "linker", "an index ratio")

    # The Treasury's floaters run two years, and its only longer notes to mature mid-quarter are TIPS.
    is_treasury = mention(figures.cusip, "^912") | mention(names, _US_TREASURY)
    kinds.reclassify(
        kinds.inferred_as("floater") & is_treasury & (figures.years_left > 2.1), "linker", "a Treasury's long life"
    )
    is_due_with_tips = (figures.maturity.day == 15) & (figures.maturity.month % 3 == 1) & (figures.years_left > 3.1)
    is_priced_as_tips = (figures.coupon > 0) & (figures.coupon < 0.026) & (figures.price > 0.85)
    rows = kinds.inferred_as("bond") & is_treasury & is_due_with_tips & is_priced_as_tips & ~columns.is_native_layout
    kinds.reclassify(rows, "linker", "a maturity that only TIPS have")


def _floaters(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    has_margin = np.nan_to_num(columns.numbers("margin", skip_words=True)) != 0
    kinds.reclassify(
        kinds.inferred_as("bond") & (has_margin | figures.has_rate_index), "floater", "a margin or a floating index"
    )
    kinds.reclassify(
        kinds.inferred_as("bond") & mention(columns.joined("id", "cusip"), _LOAN_ID), "floater", "a loan's code"
    )

    # A fixed coupon has three decimals at most, or is in sixteenths. One that was set from an index has up to five.
    is_fixing = (
        figures.coupon_is_multiple(1e-5) & ~figures.coupon_is_multiple(1e-3) & ~figures.coupon_is_multiple(1 / 16)
    )
    may_be_floater = (
        kinds.inferred_as("bond") & figures.is_priced & np.isnan(figures.duration) & ~columns.is_native_layout
    )
    kinds.reclassify(
        may_be_floater & is_fixing & ~columns.is_filled("coupon type"), "floater", "a coupon with a fixing's digits"
    )
    if columns.title_mentions(r"\b(?:floating|(?:senior|bank|leveraged) loans?)\b"):
        may_float = ~figures.coupon_is_multiple(1 / 8) | mention(names, r"\bvar\b")
        kinds.reclassify(
            may_be_floater & (figures.coupon > 0) & may_float, "floater", "the fund's name, and its coupon"
        )

    # A fixed-to-floating note is called FRN for years before it floats.
    is_fixed = (np.abs(figures.duration) > 1) & (figures.coupon > 0)
    kinds.reclassify(
        kinds.inferred_as("floater") & is_fixed, "bond", "a duration of over a year, though called floating"
    )


def _not_plain_bonds(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    # A swap is marked near zero. So is a bond in default, but its value is not negative, and its size is no notional.
    is_mark = figures.value * figures.face < 0
    is_mark |= (kinds.evidence == BY_TERMS) & ("notional" in columns.label("face"))
    is_mark &= ~figures.is_quoted & (figures.price < 0.3)
    kinds.reclassify(kinds.inferred_as("bond", "floater") & is_mark, "derivative", "a value far below its face")

    years_left = figures.years_left
    is_short = (np.abs(figures.duration) < np.minimum(_RESETS_SOON, years_left / 3)) & (years_left > 0.25)
    is_short &= ~columns.is_filled("calls", "puts")
    kinds.reclassify(
        kinds.inferred_as("bond") & is_short, "other", "a duration of one that floats, is called or is in default"
    )
    is_due = kinds.using("first_coupon") & (kinds.evidence != STATED) & figures.is_priced & ~np.isnat(figures.dates)
    kinds.reclassify(is_due & (years_left == 0), "cash", "a maturity on the day")
    kinds.reclassify(is_due & (years_left < 0), "other", "a price, though past its maturity")


def _growth(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Classify growth assets. Their words are bonds' sectors too, so the row must have a value and no bond terms."""
    words = columns.joined("kind", "type", "sector") + " " + names
    has_only_value = ~figures.has_maturity & ~(figures.coupon > 0) & ~(figures.duration > 0) & ~np.isnan(figures.value)
    rows = kinds.inferred_as("bond") & has_only_value & mention(words, _GROWTH)
    kinds.reclassify(rows, "equity", "a growth asset's name, and no coupon or maturity")


def _unknown_words(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series) -> None:
    """Make a row `other` if its kind is an unknown word; or if its type is, and it has no bond's price."""
    has_price = figures.is_quoted | (figures.is_priced & ~(figures.price < 0.1))
    for meaning, applies in (("kind", True), ("type", ~has_price & (kinds.evidence == BY_TERMS))):
        for column in columns.having(meaning):
            cells = columns.cells(column)
            is_unknown = (KINDS[match_in_class(cells)] == UNKNOWN) & ~mention(cells, "^(?:normal|plain|vanilla)?$")
            rows = kinds.inferred_as("bond") & applies & is_unknown
            if rows.all():
                raise columns.ambiguity(column, "names no kind of position that is known", IGNORE)
            kinds.reclassify(rows, "other", f"an unknown word in {columns.headers[column]!r}")
