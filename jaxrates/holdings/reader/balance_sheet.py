"""Bank balance sheets: which side each line is on, and the kinds of the lines that no fund would hold."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.holdings.reader.cells import map_distinct, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.figures import Figures
from jaxrates.holdings.reader.kinds import STATED, Kinds
from jaxrates.holdings.reader.loan_words import has_terms_of_no_pool
from jaxrates.holdings.reader.meanings import IGNORE, header_words
from jaxrates.holdings.reader.recognise import NAMES, VALUES
from jaxrates.holdings.reader.sides import adopt_sides
from jaxrates.io.tables.table import plain_name

ASSET = "asset"
LIABILITY = "liability"
_CAPITAL = "capital"
_AFTER = "after the liabilities"
AT_BOOK = "a line that earns no market rate"
MANY_POOLS = "a line of home loans, at their average rate"
_SECTIONS = {
    ASSET: r"assets?",
    LIABILITY: r"liab|liabilit(?:y|ies)(?: (?:and )?[\w ]*(?:equity|capital))?",
    _CAPITAL: r"(?:(?:share|stock)holders? ?s? |members )?(?:equity|capital)(?: capital)?",
    _AFTER: r"total liabilities.*",
}
_OWN_CAPITAL = (
    r"common stock|\bsurplus\b|retained earnings|undivided|paid.in capital|treasury stock|\baoci\b|comprehensive income"
    r"|holders?.{0,2} equity|^equity(?: capital)?$"
)
_NOT_EARNING = (
    r"premises|fixed assets|goodwill|intangible|allowance|\balll\b|loss reserve|life insurance|\bboli\b|\boreo\b"
    r"|real estate owned|^other (?:assets|liabilities)|^accrued|deferred tax|prepaid|accounts payable"
    r"|\b(?:fhlb|frb|reserve|bank|restricted) stock"
)
_AT_CALL = r"fed(?:eral)? funds|\bdue from\b|(?:deposits|balances) (?:with|in|at)\b|\breserves\b|\brepos?\b"
_DEPOSITS = (
    r"savings|checking|\bnow\b|money market|\bmmdas?\b|\bddas?\b|demand|interest.bearing|transaction|share draft"
)
_TERM_DEPOSITS = r"\btime\b|certificate|(?-i:\bCDs?\b)"
_BORROWINGS = r"\b(?:fhlb|home loan bank)\b.*\badvances?\b|\bborrowings\b|funds purchased"
# A line is a class of loans if it has one of the first words, and no word but these.
_LOAN_CLASSES = (
    r"auto\w*|vehicles?|consumer|construction|agricultur\w+|farm\w*|commercial|residential|multifamily|family"
    r"|instal+ment"
)
_QUALIFIERS = r"and|direct|indirect|new|used|other|land|development|industrial|real|estate|multi|single|rate|fixed|\d"
_HOME_LOANS = r"^(?!.*(?:construction|equity|lines?\b|junior|second)).*(?:residential|(?:1-4|single).family|home loans)"
_A_WEEK = 0.02  # years


def section_in(text: str) -> str:
    """The part of a balance sheet that a cell or a heading names, or an empty text."""
    words = plain_name(text) if len(text) < 60 else ""
    return next((section for section, pattern in _SECTIONS.items() if re.fullmatch(pattern, words)), "")


def _sections(columns: Columns) -> np.ndarray:
    """Each row's section. All are empty unless a column or the headings set assets against liabilities."""
    for column in columns.having("side", "type", "kind", "sector", UNREAD):
        cells = columns.cells(column)
        if cells.nunique() < 20 and {ASSET, LIABILITY} <= set(sections := map_distinct(cells, section_in)):
            return sections
    table = columns.table
    between = table.sheet.cells.iloc[np.setdiff1d(np.arange(table.heading_rows, len(table.sheet.cells)), table.rows)]
    labels = [section_in(next(filter(None, line), "")) for line in between.to_numpy(object)]
    headings = pd.Series(labels, between.index, object).loc[lambda sections: sections != ""]
    # Headings serve only if something shows where the liabilities end.
    if {ASSET, LIABILITY} <= set(headings) and headings.iloc[-1] in (_CAPITAL, _AFTER):
        return headings.reindex(table.rows, method="ffill").fillna("").to_numpy(object)
    return np.full(len(columns), "", object)


def as_balance_sheet(columns: Columns) -> tuple[Columns, np.ndarray]:
    """The columns without the rows of owners' capital, which is a residual; and each remaining row's section."""
    sections = _sections(columns)
    if not (sections != "").any():
        return columns, sections
    names = columns.texts(*NAMES)
    is_capital = (sections == _CAPITAL) | (np.isin(sections, (LIABILITY, _AFTER)) & mention(names, _OWN_CAPITAL))
    is_capital &= ~columns.is_filled("maturity")
    if is_capital.any():
        columns.journal.assume(f"Left out, as the owners' capital and no position: {some(names[is_capital])}.")
        columns = columns.only(~is_capital)
        adopt_sides(columns)
    if not columns.having("coupon", "price", *VALUES):
        for column in columns.having("yield to maturity", UNREAD, IGNORE):
            words = header_words(columns.headers[column]) - {"average", "weighted", "book"}
            if "yield" in words and words <= {"yield", "cost", "rate"} and not columns.is_mapped(column):
                columns.set_meaning(column, "coupon", "on a balance sheet, a yield is the rate that is earned or paid")
                break
    return columns, np.where(sections == _AFTER, "", sections)[~is_capital]


def find_accounts(kinds: Kinds, figures: Figures, columns: Columns, names: pd.Series, sections: np.ndarray) -> None:
    """Classify a balance sheet's lines by the names that banks give them."""
    is_line = (
        (sections != "") & (kinds.evidence != STATED) & ~columns.is_filled("cusip", "isin") & (kinds.kind != "deposit")
    )
    if not is_line.any():
        return
    is_liability = is_line & (sections == LIABILITY)
    has_no_maturity = is_line & ~figures.has_maturity
    is_term = mention(names, _TERM_DEPOSITS)
    is_deposit = is_liability & mention(names, _DEPOSITS) & ~is_term
    is_overnight = (mention(names, _AT_CALL) & (has_no_maturity | (figures.years_left < _A_WEEK))) | mention(
        names, "overnight"
    )
    kinds.reclassify(is_line & is_overnight & kinds.inferred_as("bond"), "cash", "a balance that is at call")
    kinds.reclassify(is_deposit & has_no_maturity, "deposit", "its name, and no maturity")
    is_misread = (is_deposit & kinds.inferred_as("cash")) | (is_term & kinds.inferred_as("swap"))
    kinds.reclassify(is_line & is_misread & figures.has_maturity, "bond", "a deposit with a maturity")
    is_at_book = ~figures.is_priced | (figures.price == 1)
    kinds.reclassify(has_no_maturity & is_at_book & mention(names, _NOT_EARNING), "cash", AT_BOOK)
    if (at_book := kinds.evidence == AT_BOOK).any():
        columns.journal.assume(f"Carried at their balances, with no duration: {some(names[at_book], 12)}.")

    is_class = mention(names, rf"^(?:(?:{_LOAN_CLASSES}|{_QUALIFIERS})\b\W*)+$") & mention(names, _LOAN_CLASSES)
    is_asset = is_line & ~is_liability
    kinds.reclassify(is_asset & is_class & kinds.inferred_as("bond"), "loan", "a class of loans")
    is_home = mention(names, _HOME_LOANS) & ~has_terms_of_no_pool(columns, names) & figures.has_maturity
    kinds.reclassify(
        is_asset & ((is_home & kinds.inferred_as("loan")) | kinds.inferred_as("mortgage")), "mortgage", MANY_POOLS
    )


def with_lenders_options(columns: Columns, terms: pd.DataFrame) -> pd.DataFrame:
    """Turn a putable advance's calls into puts. Banks list them as calls, but the option is the lender's."""
    names = terms["name"]
    rows = mention(names, r"\bputt?able\b.*\badvances?\b") & (terms["calls"] != "") & (terms["puts"] == "")
    if rows.any():
        columns.journal.assume(f"The call dates of these are taken to be the lender's puts: {some(names[rows])}.")
    return terms.assign(calls=terms["calls"].mask(rows, ""), puts=terms["puts"].mask(rows, terms["calls"]))


def doubt_unsigned_debts(columns: Columns, terms: pd.DataFrame, figures: Figures) -> None:
    """Warn of borrowings in a book with no negative face, since they have probably lost their sign."""
    if (terms["face"] < 0).any():
        return
    is_private = ~figures.is_priced & ~columns.is_filled("cusip", "isin") & (terms["kind"] != "swap")
    rows = is_private & mention(terms["words"], rf"{_BORROWINGS}|time deposits|certificates of deposit")
    if rows.any():
        columns.journal.doubt(
            f"These are valued as assets: {some(terms['name'][rows])}. If they are owed, make them negative, or add a "
            "column that says asset or liability."
        )
