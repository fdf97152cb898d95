"""One known book, written out as many systems might write it. Everything here is made up."""

import csv
import io
from typing import NamedTuple

import numpy as np
import pandas as pd

BOOK = [
    {"name": "Acme Pipes", "kind": "bond", "maturity": "2034-06-15", "coupon": 5, "face": 1_200_000, "price": 97.25},
    {"name": "Birch Cable", "kind": "bond", "maturity": "2029-02-01", "coupon": 3.5, "face": 650_000, "price": 91.5},
    {"name": "Cedar Bank", "kind": "bond", "maturity": "2031-11-20", "coupon": 4.25, "face": -400_000, "price": 102},
    {
        "name": "Delta Wire",
        "kind": "bond",
        "maturity": "2033-01-25",
        "coupon": 2.75,
        "face": 830_000,
        "price": 88.125,
        "frequency": 1,
        "day count": "30/360",
    },
    {
        "name": "Elm Water",
        "kind": "callable",
        "maturity": "2044-08-01",
        "coupon": 5,
        "face": 500_000,
        "price": 106,
        "calls": "2028-08-01",
        "call price": 102,
    },
    {
        "name": "Fir Finance FRN",
        "kind": "floater",
        "maturity": "2028-03-15",
        "coupon": 6.1,
        "face": 700_000,
        "price": 100.25,
        "margin": 85,
    },
    {
        "name": "FNMA Pool MA4600",
        "kind": "mortgage",
        "maturity": "2052-06-01",
        "coupon": 3,
        "face": 900_000,
        "price": 90.5,
        "factor": 0.8125,
        "wac": 3.7,
    },
    {
        "name": "TIPS 2033",
        "kind": "linker",
        "maturity": "2033-01-15",
        "coupon": 1.125,
        "face": 300_000,
        "price": 96.5,
        "index ratio": 1.06,
    },
    {"name": "Swap 17", "kind": "swap", "start": "2023-03-22", "maturity": "2030-03-22", "coupon": 3.4, "face": -5e6},
    {"name": "Swap 23", "kind": "swap", "start": "2025-06-18", "maturity": "2035-06-18", "coupon": 3.6, "face": 2e6},
]
HEADERS = {
    "name": ["Security Description", "Holding Name", "SECURITY_NAME", "Instrument"],
    "kind": ["Security Type", "Asset Class", "Product", "instrumentType"],
    "maturity": ["Maturity Date", "Mty", "MATURITY_DT", "End Date", "Final Maturity"],
    "coupon": ["Coupon (%)", "CPN", "Interest Rate", "Coupon Rate"],
    "face": ["Par Value", "Nominal", "Quantity", "Share/ Par", "Principal Amount"],
    "price": ["PX_LAST", "Market Price", "Price (Market)", "Clean Price", "Closing Price"],
    "frequency": ["Cpn Freq", "Payments per Year"],
    "day count": ["Day Count Convention", "DAYCOUNT"],
    "calls": ["Next Call", "First Call Date", "NXT_CALL_DT"],
    "call price": ["Next Call Price", "Price (Call)"],
    "margin": ["Quoted Margin", "Margin (bp)", "FLT_SPREAD"],
    "factor": ["Pool Factor", "Current Factor"],
    "wac": ["Gross WAC"],
    "index ratio": ["Inflation Factor", "IDX_RATIO"],
    "start": ["Effective Date", "Start Date"],
    "side": ["Direction", "Position", "Side"],
}
KIND_WORDS = {
    "bond": ["Corporate Bond", "Fixed Income", "CORP"],
    "callable": ["Corporate Bond", "Callable Bond"],
    "floater": ["FRN", "Floating Rate Note"],
    "mortgage": ["MBS", "Agency Pass-Through"],
    "linker": ["Inflation-Linked", "TIPS"],
    "swap": ["IRS", "Interest Rate Swap", "VanillaSwap"],
}
UNKNOWN_WORDS = ["Zorp", "Fld_7", "Kolonne", "XQ2", "Valeur brute", "Mystery", "Blah", "Importo"]
# Long and short, and then receive and pay.
SIDES = [
    ("Long", "Short", "Receive", "Pay"),
    ("L", "S", "R", "P"),
    ("Bought", "Sold", "Rcv", "Pay"),
    ("Buy", "Sell", "Receiver", "Payer"),
    ("Long", "Short", "Pay Float", "Pay Fixed"),
]
UNKNOWN_SIDES = [("Lang", "Kort", "Ontvang", "Betaal"), ("Up", "Down", "Up", "Down"), ("+", "(-)", "+", "(-)")]
UNITS = [("(000s)", 1e3), ("(1000s)", 1e3), ("in thousands", 1e3), ("($MM)", 1e6), ("(USD millions)", 1e6)]


class Layout(NamedTuple):
    """`is_ordinary` if every word in it is a usual one, so that it must be read."""

    book: pd.DataFrame
    text: str
    is_ordinary: bool


def written(seed):
    random = np.random.default_rng(seed)

    def pick(options):
        return options[random.integers(len(options))]

    def sometimes(chance):
        return random.random() < chance

    book = pd.DataFrame([BOOK[row] for row in np.sort(random.choice(len(BOOK), random.integers(2, 9), replace=False))])
    table = book.copy()
    is_ordinary = sometimes(0.4)
    is_swap = book["kind"] == "swap"
    table["kind"] = [pick(KIND_WORDS[kind]) for kind in book["kind"]]
    if sometimes(0.2):
        del table["kind"]
    if sometimes(0.5):
        words = pick(SIDES if is_ordinary or sometimes(0.6) else UNKNOWN_SIDES)
        table["side"] = [words[2 * swap + (face < 0)] for swap, face in zip(is_swap, book["face"], strict=True)]
        table["face"] = table["face"].abs()
        # One unknown word, on every row, is no clue at all.
        if table["side"].nunique() == 1 and words in UNKNOWN_SIDES:
            table = table.drop(columns="side").assign(face=book["face"])
    dates = pick(["%Y-%m-%d", "%m/%d/%Y", "%d-%b-%Y", "%b %d, %Y"])
    for name in table.columns.intersection(["maturity", "calls", "start"]):
        table[name] = pd.to_datetime(table[name]).dt.strftime(dates)

    headers = {name: pick([name, *HEADERS[name]]) for name in table}
    headers |= {"kind": pick(HEADERS["kind"])}
    if not is_ordinary:
        names = random.permutation(table.columns)[: random.integers(1, 3)]
        headers |= dict(zip(names, random.permutation(UNKNOWN_WORDS), strict=False))
    if sometimes(0.3):
        unit, size = pick(UNITS)
        table["face"] /= size
        headers["face"] += f" {unit}"
    table = _with_decoys(table, random)
    if sometimes(0.2):
        table = _with_lots(table)
    table = table[random.permutation(table.columns)]
    if sometimes(0.4):
        total = {"name": pick(["Total", "Grand Total", "TOTAL PORTFOLIO"]), "face": book["face"].sum()}
        total["face"] *= abs(table["face"].iloc[0] / book["face"].iloc[0])
        table = pd.concat([table, pd.DataFrame([total])])

    file = io.StringIO()
    writer = csv.writer(file, delimiter=pick(",;\t"))
    writer.writerows([["Made-up Total Return Fund"], ["Holdings as of 24 September 2024"], []])
    writer.writerow([headers.get(name, name) for name in table])
    for row in table.itertuples(index=False):
        writer.writerow(["" if pd.isna(cell) else f"{cell:.4f}" if isinstance(cell, float) else cell for cell in row])
    return Layout(book, file.getvalue(), is_ordinary and dates != "%m/%d/%Y")


def _with_decoys(table, random):
    rows = len(table)
    decoys = {
        "Price (Cost)": random.uniform(80, 110, rows),
        "Book Value": table["face"] * 0.99,
        "Purchase Date": ["2021-05-17"] * rows,
        "Account": ["Total Return Fund"] * rows,
        "Benchmark": random.choice(["Mid-Swap", "UST"], rows),
        "Maturity Bucket": random.choice(["Long", "Short"], rows),
        "Comment": random.choice(["hedged with futures", "cash buyer", "callable soon?"], rows),
        "Yield to Call": random.uniform(3, 6, rows),
    }
    return table.assign(**{name: cells for name, cells in decoys.items() if random.random() < 0.25})


def _with_lots(table):
    """The first position whole, and again in two lots."""
    lots = pd.concat([table[:1], table[:1]]).assign(face=table["face"].iloc[0] * np.array([0.25, 0.75]), Level="Lot")
    return pd.concat([table[:1].assign(Level="Summary"), lots, table[1:].assign(Level="Summary")])
