"""JSON and XML that list records, as tables. Nesting that no one table can hold is refused."""

import html
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.io.tables import limits
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number

Path = tuple[str, ...]

_TAG = re.compile(r"<(/?)(?:[\w.-]+:)?([\w.-]+)([^<>]*?)(/?)>([^<]*)")
_ATTRIBUTE = re.compile(r"""\s([\w.:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_NOT_MARKUP = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
_WEB_PAGE = re.compile(rb"<(?:!doctype html|html|head|body)\b", re.IGNORECASE)
_DEEPEST = 100
_ATOM_WRAPPING = {"id", "title", "updated", "published", "author", "link", "category"}
# Outside the records: the numbers that are about the listing itself, and the fields that hold for every record.
_BOOKKEEPING = re.compile(
    r"\b(?:count|total|offset|limit|pages?|version|status|code|type|id|number|timestamp|week|records|rows)\b"
)
_SHARED = re.compile(r"(?:as ?of|valuation|curve|quote|report)(?: date)?|date|day|time|currency|ccy")
_REMEDY = "Save the table that is wanted as CSV, with one row for each record."


@dataclass(slots=True)
class _Node:
    """An element or attribute of XML, or a member of a JSON object. A JSON array is its `listed` items."""

    tag: str
    value: Any = None
    children: list["_Node"] = field(default_factory=list)
    listed: bool = False


def is_json(content: bytes) -> bool:
    return content[:256].lstrip().startswith((b"{", b"[{", b"[\n", b"[ "))


def is_xml(content: bytes) -> bool:
    return bool(re.match(rb"\s*<[?!\w][^<>,;\t]*>\s*<|\s*<!doctype", content[:4096], re.IGNORECASE))


def json_records(name: str, content: bytes) -> pd.DataFrame:
    """A list of records, alone or under a key, as the New York Fed serves them."""

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        by_key = dict(pairs)
        repeated = [key for key, value in pairs if value is not by_key[key] and value != by_key[key]]
        if repeated:
            raise InputError(f"{name} gives {repeated[0]!r} twice in one object, so one would be lost. {_REMEDY}")
        return by_key

    try:
        parsed = json.loads(content, object_pairs_hook=members)
    except InputError:
        raise
    except (ValueError, RecursionError) as problem:
        raise InputError(f"{name} is damaged or incomplete JSON ({problem}).") from None
    root = _Node("", children=_json_nodes(name, "records", parsed, 0))
    tops = parsed.values() if isinstance(parsed, dict) else [parsed]
    if not _has_figures(root) and [] in tops:
        return pd.DataFrame()  # a server's answer for a period with no data
    lists = _lists(root, ())
    if not lists:
        raise InputError(f"{name} is JSON, but not a list of records.")
    return _table(name, root, lists, dotted=True)


def _json_nodes(name: str, key: str, value: Any, depth: int) -> list[_Node]:
    limits.check(name, depth, _DEEPEST, "levels of nesting")
    if isinstance(value, dict):
        children = [node for member in value.items() for node in _json_nodes(name, *member, depth + 1)]
        return [_Node(key, children=children)]
    if not isinstance(value, list):
        return [_Node(key, value)]
    if any(isinstance(item, list) for item in value):
        raise InputError(f"{name} is JSON with lists of lists under {key!r}, not a list of records. {_REMEDY}")
    items = [node for item in value for node in _json_nodes(name, key, item, depth + 1)]
    for item in items:
        item.listed = True
    return items


def xml_records(name: str, content: bytes) -> pd.DataFrame:
    """A row for each of the elements that repeat, however deep, as in the Treasury's feeds.

    It is scanned and not parsed, so no entity is ever expanded.
    """
    if _WEB_PAGE.search(content[:1024]):
        raise InputError(f"{name} is a web page, not a table. If it is a download, fetch the CSV version.")
    root = _xml_tree(name, content.decode())
    if not _has_figures(root):
        raise InputError(f"{name} is XML, but not a list of records. If it is a download, fetch the CSV version.")
    return _table(name, root, _lists(root, ()), dotted=False)


def _xml_tree(name: str, document: str) -> _Node:
    document = _NOT_MARKUP.sub(lambda match: html.escape(match[1] or ""), document)
    stack = [_Node("")]
    for closes, tag, attributes, empty, text in map(re.Match.groups, _TAG.finditer(document)):
        if closes:
            if stack[-1].tag != tag:
                raise InputError(f"{name} is damaged XML: </{tag}> closes no element of that name. Fetch it again.")
            stack.pop()
            continue
        node = _Node(tag, None if empty else html.unescape(text.strip()) or None)
        # Attributes with a prefix say how a value is encoded, and are not data.
        node.children = [
            _Node(key, html.unescape(double or single))
            for key, double, single in _ATTRIBUTE.findall(attributes)
            if ":" not in key and key != "xmlns" and (tag, key) != ("content", "type")
        ]
        in_feed = stack[-1].tag in ("feed", "entry") and stack[1].tag == "feed"
        if not (in_feed and tag in _ATOM_WRAPPING):
            stack[-1].children.append(node)
        if not empty:
            stack.append(node)
            limits.check(name, len(stack), _DEEPEST, "levels of nesting")
    if len(stack) > 1:
        raise InputError(f"{name} is XML that is cut short. Fetch it again.")
    return stack[0]


def _is_number(value: Any) -> bool:
    return value is not None and is_number(str(value))


def _is_figure(value: Any) -> bool:
    return _is_number(value) or (isinstance(value, str) and bool(readings(value)))


def _has_figures(node: _Node) -> bool:
    return _is_figure(node.value) or any(map(_has_figures, node.children))


def _words(tag: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tag).lower()))


def _lists(node: _Node, path: Path, within_list: bool = False) -> set[Path]:
    """The paths at which figures repeat. Within a record, an array of one item is only a part of that record."""
    counts = Counter(child.tag for child in node.children)
    paths: set[Path] = set()
    for child in node.children:
        here = (*path, child.tag)
        repeats = counts[child.tag] > 1 or (child.listed and not within_list)
        if repeats and here not in paths and _has_figures(child):
            paths.add(here)
        if child.children:
            paths |= _lists(child, here, within_list or repeats)
    return paths


def _leaves(node: _Node, path: Path) -> Iterator[tuple[Path, Any]]:
    if node.value is not None or not node.children:
        yield path, node.value
    for child in node.children:
        yield from _leaves(child, (*path, child.tag))


def _table(name: str, root: _Node, lists: set[Path], *, dotted: bool) -> pd.DataFrame:
    """A row for each item of the innermost list. With no list, the whole document is one record."""
    record = max(sorted(lists), key=len, default=())
    separate = sorted(path[-1] for path in lists if path != record[: len(path)])
    if separate:
        raise InputError(
            f"{name} is nested, with separate lists of {some(map(repr, [record[-1], *separate]))}. As one table it "
            f"would lose figures. {_REMEDY}"
        )
    rows = list(_rows(name, root, (), record, lists, {}))
    # A record's own fields come before those that it inherits.
    paths = sorted(dict.fromkeys(path for row in rows for path in row), key=lambda path: path[: len(record)] != record)
    limits.check_shape(name, len(rows), len(paths))
    clashes = Counter(path[-1] for path, value in rows[0].items() if _is_number(value))
    if not record and max(clashes.values(), default=0) > 1:
        raise InputError(
            f"{name} is nested, with {clashes.most_common(1)[0][0]!r} in several elements of different names, and is "
            f"not a list of records. {_REMEDY}"
        )
    cells = [[row.get(path) for path in paths] for row in rows]
    return pd.DataFrame(cells, columns=_headers(paths, record, dotted), dtype=object)


def _rows(
    name: str, node: _Node, path: Path, record: Path, lists: set[Path], inherited: dict[Path, Any]
) -> Iterator[dict[Path, Any]]:
    if path == record:
        row: dict[Path, Any] = {}
        for key, value in _leaves(node, path):
            # Only words can repeat here, or this would not be the innermost list.
            row[key] = value if row.get(key) is None else f"{row[key]}; {value or ''}"
        yield row | inherited
        return
    onward = record[len(path)]
    beside = _Node(node.tag, node.value, [child for child in node.children if child.tag != onward])
    is_group = any(path[: len(outer)] == outer for outer in lists)
    inherited = dict(inherited)
    for key, value in _leaves(beside, path):
        words = _words(key[-1]) if key else ""
        shared = _SHARED.fullmatch(words)
        # Copied to each row, an amount would be counted many times; left out, it would be lost.
        if _is_number(value) and not shared and not _BOOKKEEPING.search(words):
            raise InputError(
                f"{name} is nested: {key[-1]!r} is a figure outside its list of {record[-1]!r}. As one table it would "
                f"lose or repeat figures. {_REMEDY}"
            )
        if value is not None and (shared or is_group):
            inherited[key] = value
    for child in node.children:
        if child.tag == onward:
            yield from _rows(name, child, (*path, onward), record, lists, inherited)


def _headers(paths: list[Path], record: Path, dotted: bool) -> list[str]:
    """Each field's own name, or its path where that name alone would mislead. JSON's are `dotted` wherever nested."""
    counts = Counter(path[-1] for path in paths)
    top = min(len(path) for path in paths if path[: len(record)] == record)  # below any mere wrapping

    def header(path: Path) -> str:
        if path[: len(record)] != record:
            return ".".join(path if counts[path[-1]] > 1 else path[-1:])
        # The price within <call> is not the bond's.
        misleads = dotted or counts[path[-1]] > 1 or path[-1].lower() == "price"
        return ".".join(path[top - 1 :] if misleads else path[-1:])

    return list(map(header, paths))
