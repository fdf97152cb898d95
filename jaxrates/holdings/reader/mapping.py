"""The user's map from headers to meanings, and the flags that errors suggest for it."""

import os
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.holdings.reader.meanings import IGNORE, MEANINGS, candidates
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import read_sheets
from jaxrates.io.tables.table import plain_name
from jaxrates.keywords import either, keyword


class MapEntry(NamedTuple):
    """One header's meaning. `text` is the meaning with any unit in brackets.

    An entry may name an absent column if it `is_saved` in a map file, or `is_shared` among several files.
    """

    header: str
    meaning: str
    text: str
    is_saved: bool
    is_shared: bool = False


ColumnMap = Mapping[str, MapEntry]


def key_of(header: str) -> str:
    return " ".join(header.casefold().split())


def column_map(mapping: Any, ignore: str | Iterable[str] | None) -> ColumnMap:
    """The entries by `key_of` their header. One that is given directly overrules a saved map."""
    parts = mapping if isinstance(mapping, list | tuple) else [] if mapping is None else [mapping]
    entries = [entry for part in parts for entry in _entries(part)]
    entries += [_entry(header, IGNORE) for header in ([ignore] if isinstance(ignore, str) else ignore or ())]
    named: dict[str, MapEntry] = {}
    for entry in (entry for entry in entries if not entry.is_saved):
        earlier = named.setdefault(key_of(entry.header), entry)
        if earlier.text != entry.text:
            raise InputError(f"{entry.header!r} is given two meanings: {earlier.text} and {entry.text}. Keep one.")
    return {key_of(entry.header): entry for entry in entries if entry.is_saved} | named


def _entries(part: Any) -> list[MapEntry]:
    if isinstance(part, Mapping):
        return [_entry(str(header), str(meaning)) for header, meaning in part.items()]
    if isinstance(part, str) and "=" in part and not os.path.isfile(part):  # noqa: PTH113
        header, _, meaning = part.rpartition("=")
        return [_entry(header, meaning)]
    sheet = read_sheets(part, ReadOptions())[0]
    rows = [(cells[0].removeprefix("'"), cells[1]) for cells in sheet.cells.to_numpy(object) if len(cells) > 1]
    if not rows or tuple(map(plain_name, rows[0])) != ("column", "meaning"):
        raise InputError(
            f"{sheet.name} is not a map of columns. It needs the header column,meaning, as inspect writes."
        )
    return [_entry(header, meaning, is_saved=True) for header, meaning in rows[1:] if meaning]


def _entry(header: str, text: str, is_saved: bool = False) -> MapEntry:
    name = plain_name(text)
    known = [name] if name in MEANINGS else [meaning for meaning, rank in candidates(name) if rank.distance == 0]
    if not known or (known[0] == IGNORE and name != IGNORE):
        nearest = get_close_matches(name, MEANINGS, 1)
        advice = f"Did you mean {nearest[0]!r}?" if nearest else f"The meanings are {', '.join(sorted(MEANINGS))}."
        raise InputError(f"{text.strip()!r} is not a meaning that the column {header.strip()!r} can have. {advice}")
    unit = "".join(re.findall(r"\(.*?\)", text))
    return MapEntry(header.strip(), known[0], f"{known[0]} {unit}".strip(), is_saved)


def refuse_absent(user_map: ColumnMap, headers: Iterable[str], source: str) -> None:
    present = list(headers)
    required = {key: entry for key, entry in user_map.items() if not entry.is_saved and not entry.is_shared}
    absent = [entry for key, entry in required.items() if key not in map(key_of, present)]
    if absent:
        option = keyword("ignore" if absent[0].meaning == IGNORE else "mapping")
        raise InputError(
            f"{option} names {absent[0].header!r}, and {source} has no such column. "
            f"It has {some(map(repr, present), 30)}."
        )


def map_flag(header: str, meaning: str) -> str:
    """The argument or flag that gives a column this meaning."""
    if meaning == IGNORE:
        return either(f"`ignore={header!r}`", f"--ignore {_quoted(header)}")
    return either(f"`mapping={ {header: meaning}!r}`", f"--map {_quoted(f'{header}={meaning}')}")


def _quoted(text: str) -> str:
    """Quote for a shell, which would expand a dollar sign within double quotes."""
    return f"'{text}'" if re.search(r'[$`"!]', text) and "'" not in text else f'"{text}"'
