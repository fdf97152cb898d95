"""What a mortgage pool's name, CUSIP and maturity say of it."""

import numpy as np
import pandas as pd

from jaxrates.holdings.named_terms import with_named_terms
from jaxrates.holdings.reader.cells import mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.market.terms import GINNIE_MAE, NOT_PLAIN, PLAIN, TBA

# Ginnie Mae I and Freddie Mac's Gold pools pay on the 15th.
_PAYS_ON_THE_15TH = r"\b(?:gnma|ginnie mae) ?(?:i|1)\b(?! ?[.%])|\bgn(?:sf|jo)?\b|\bf?gold\b|\bfg(?:lmc|ci)?\b"


def with_pool_terms(columns: Columns, terms: pd.DataFrame, words: pd.Series) -> pd.DataFrame:
    """Add what a pool's names and classes, its `words`, say. A `structure` or `agency` column overrules them."""
    is_pool = terms["kind"] == "mortgage"
    named = with_named_terms(terms.assign(name=words, agency=""))
    is_ginnie = is_pool & ((named["agency"] == GINNIE_MAE) | terms["cusip"].str.startswith(("36", "21H")))
    floats = is_pool & mention(columns.joined("type", "coupon type"), r"float|variable|adjust")
    pays_on_the_15th = mention(words.where(is_pool, ""), _PAYS_ON_THE_15TH) | (
        is_ginnie & (terms["date"].dt.day == 15) & (named["structure"] == PLAIN)
    )

    structure = columns.texts("structure").str.lower().where(terms["kind"].isin(["mortgage", "swap"]), "")
    fault = f": {{cell}} is not a structure. Write {PLAIN}, {TBA} or {NOT_PLAIN}."
    columns.refuse(~structure.isin(["", PLAIN, TBA, NOT_PLAIN]).to_numpy(), "structure", fault)
    is_ginnie |= is_pool & mention(columns.texts("agency"), "ginnie|gnma")
    return terms.assign(
        structure=structure.mask(structure == "", named["structure"].mask(floats, NOT_PLAIN)),
        agency=np.where(is_ginnie, GINNIE_MAE, "").astype(object),
        term=named["term"],
        payment_day=terms["payment_day"].fillna(pd.Series(np.where(pays_on_the_15th & is_pool, 15.0, np.nan))),
    )
