"""What a table's words say of its expiries and tenors: which runs down the side, and the unit of bare numbers."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxrates.errors import AmbiguousInputError
from jaxrates.io.tables.table import Table

PER_YEAR = {"years": 1, "months": 12, "weeks": 365 / 7, "days": 365}
_AXIS = re.compile(
    r"(?P<expiry>(?:swap|op)tion (?:tenor|term|maturit|expir)\w*|expir\w*|\bexp\b|\boption\b)"
    r"|(?P<tenor>(?:swap|underlying) (?:tenor|term|maturit|length)\w*|\b(?:tenors?|tails?|underlying|swap)\b)"
)
_UNIT = re.compile(
    r"(?<![\d.] )(?<!\ba )(?<!per )(?<!/)\b"
    r"(?:(?P<years>years?|yrs?|y)|(?P<months>months?|mths?|mos?|m)|(?P<weeks>weeks?|wks?|w)|(?P<days>days|d))\b"
)
_DIRECTION = re.compile(r"(?P<down>\bdown\b|\brows?\b|[↓▼])|(?P<across>\bacross\b|\bcolumns?\b|[→►▶]|->)")
_OTHER = {"expiry": "tenor", "tenor": "expiry"}


def _plain(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text).lower()


class _Mention(NamedTuple):
    """An axis, and the words after its name."""

    axis: str
    following: str


def _mentions(text: str) -> list[_Mention]:
    text = _plain(text)
    matches = list(_AXIS.finditer(text))
    ends = [*(match.start() for match in matches[1:]), len(text)]
    return [_Mention(str(match.lastgroup), text[match.end() : end]) for match, end in zip(matches, ends, strict=False)]


def unit_in(text: str) -> str | None:
    match = _UNIT.search(_plain(text))
    return match.lastgroup if match else None


def stated_unit(axis: str, texts: Iterable[str]) -> str | None:
    """The unit that the texts give an axis, as in `Expiry (months)` or `expiries in months`."""
    following = (mention.following[:16] for text in texts for mention in _mentions(text) if mention.axis == axis)
    return next(filter(None, map(unit_in, following)), None)


def _spelled_out(texts: Iterable[str]) -> str | None:
    """The axis down the side, from arrows or words such as `rows: tenor, columns: expiry`."""
    for text in texts:
        axes = [mention.axis for mention in _mentions(text)]
        directions = [match.lastgroup for match in _DIRECTION.finditer(_plain(text))]
        if axes and len(axes) == len(directions):
            return axes[0] if directions[0] == "down" else _OTHER[axes[0]]
    return None


def side_axis(table: Table, across: list[int], down: np.ndarray, along: np.ndarray) -> str:
    """Whether a matrix has `expiry` or `tenor` down the side. `down` and `along` are its labels in years."""
    if spelled_out := _spelled_out(table.heading.ravel()):
        return spelled_out
    corner = table.heading[-1, table.key]
    named = [mention.axis for mention in _mentions(corner)]
    # Expiries start at a month or three, and swaps at a year.
    by_labels = "tenor" if along.min() < 1 <= down.min() else "expiry" if down.min() < 1 <= along.min() else None
    if len(set(named)) > 1:
        if "\\" in corner and by_labels not in (None, named[0]):
            raise AmbiguousInputError(
                f"{table.sheet.name}: {corner!r} puts the {named[0]} down the side, but the labels under a year "
                "suggest the opposite. Head that column just 'expiry' or 'swap tenor'."
            )
        return by_labels or named[0]
    if named and _plain(corner).strip() != "tenor":  # which alone may mean the option's
        return named[0]
    over = [text for text in table.heading[-2:-1, across].ravel() if _AXIS.match(_plain(text))]
    if len(over) == 1 and len(_mentions(over[0])) == 1:
        return _OTHER[_mentions(over[0])[0].axis]
    return by_labels or next(iter(named), "expiry")
