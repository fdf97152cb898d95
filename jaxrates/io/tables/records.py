"""JSON and XML that list records, as tables."""

import html
import json
import re

import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables import limits
from jaxrates.io.tables.numbers import is_number

_TAG = re.compile(r"<(/?)(?:[\w.-]+:)?([\w.-]+)[^<>]*?(/?)>([^<]*)")
_WEB_PAGE = re.compile(rb"<(?:!doctype html|html|head|body)\b", re.IGNORECASE)


def is_json(content: bytes) -> bool:
    return content[:256].lstrip().startswith((b"{", b"[{", b"[\n", b"[ "))


def is_xml(content: bytes) -> bool:
    return bool(re.match(rb"\s*<[?!\w][^<>,;\t]*>\s*<|\s*<!doctype", content[:4096], re.IGNORECASE))


def json_records(name: str, content: bytes) -> pd.DataFrame:
    """A list of records, alone or under one key, as the New York Fed serves them."""
    try:
        parsed = json.loads(content)
    except (ValueError, RecursionError) as problem:
        raise InputError(f"{name} is damaged or incomplete JSON ({problem}).") from None
    for records in parsed.values() if isinstance(parsed, dict) else [parsed]:
        if isinstance(records, list) and all(isinstance(record, dict) for record in records):
            return pd.json_normalize(records)
    raise InputError(f"{name} is JSON, but not a list of records.")


def xml_records(name: str, content: bytes) -> pd.DataFrame:
    """A row for each element that holds both a date and numbers, however deep, as in the Treasury's feeds.

    It is scanned and not parsed, so no entity is ever expanded.
    """
    if _WEB_PAGE.search(content[:1024]):
        raise InputError(f"{name} is a web page, not a table. If it is a download, fetch the CSV version.")
    records: list[dict[str, str]] = []
    open_elements: list[dict[str, str]] = [{}]
    for closes, tag, empty, text in map(re.Match.groups, _TAG.finditer(content.decode())):
        if not (closes or empty):
            open_elements.append({tag: html.unescape(text.strip())} if text.strip() else {})
        elif closes and len(open_elements) > 1:
            fields = open_elements.pop()
            dated = [field for field in fields if re.search("(?i)(?<!up)date", field)]
            if dated and any(is_number(fields[field]) for field in fields if field not in dated):
                records.append(fields)
            else:
                open_elements[-1] |= fields
                limits.check(name, len(open_elements[-1]), limits.MAX_COLUMNS, "columns")
    if len(open_elements) > 1:
        raise InputError(f"{name} is XML that is cut short. Fetch it again.")
    if not records:
        raise InputError(f"{name} is XML, but not a list of dated records. If it is a download, fetch the CSV version.")
    limits.check_shape(name, len(records), len({field for record in records for field in record}))
    return pd.DataFrame(records)
