"""Excel 2003's XML workbooks, which fund managers serve under the name `.xls`.

They are often not well-formed, with bare ampersands and stray markup, so they are scanned and not parsed.
"""

import html
import re

import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables import limits
from jaxrates.io.tables.workbook import cell_text, percent_text, shows_percent

_TAG = re.compile(r"<(/?)(?:\w+:)?(Row|Cell|Data|Comment)\b([^<>]*)>")
_SHEET = re.compile(r"<(?:\w+:)?Worksheet\b([^<>]*)>")
_STYLE = re.compile(r"<(?:\w+:)?Style\b([^<>]*)>")


def is_xml_workbook(content: bytes) -> bool:
    return content.lstrip().startswith(b"<") and b"urn:schemas-microsoft-com:office:spreadsheet" in content[:4096]


def _attribute(attributes: str, name: str) -> str:
    match = re.search(rf"""\b{name}\s*=\s*(["'])(.*?)\1""", attributes) if name in attributes else None
    return html.unescape(match[2]) if match else ""


class XmlWorkbook:
    doubts = ()

    def __init__(self, name: str, content: bytes) -> None:
        text = content.decode()
        if not re.search(r"</(?:\w+:)?Workbook>", text[-4096:]):
            raise InputError(f"{name} is an XML workbook that is cut short. Fetch it again.")
        self.name = name
        top, *parts = _SHEET.split(text)
        self.sheets = {_attribute(tag, "Name"): body for tag, body in zip(parts[::2], parts[1::2], strict=True)}
        self.sheet_names = list(self.sheets)
        if not self.sheets:
            raise InputError(f"{name} is a workbook with no sheets.")
        self.from_1904 = "Date1904" in top
        styles = _STYLE.split(top)[1:]
        self.percent_styles = {
            _attribute(tag, "ID")
            for tag, body in zip(styles[::2], styles[1::2], strict=True)
            if shows_percent(_attribute(body, "Format").replace("Percent", "%"))
        }

    def cells(self, sheet: str) -> pd.DataFrame:
        body = self.sheets[sheet]
        texts = {}
        row = -1
        column = -1
        spanned = 0
        opened = None
        cell = ""
        in_comment = False
        for tag in _TAG.finditer(body):
            closes, kind, attributes = tag.groups()
            if kind == "Comment":
                in_comment = not closes and not attributes.endswith("/")
            elif kind == "Row" and not closes:
                row = self._position(attributes, row + 1)
                column = -1
                spanned = 0
            elif kind == "Cell" and not closes:
                column = self._position(attributes, column + 1 + spanned)
                cell = attributes
                spanned = self._count(attributes, "MergeAcross")
            elif kind == "Data" and not closes:
                opened = tag
            elif kind == "Data" and opened and not in_comment and min(row, column) >= 0:
                texts[row, column] = self._text(body[opened.end() : tag.start()], opened[3], cell)
        height = max((row for row, _ in texts), default=-1) + 1
        width = max((column for _, column in texts), default=-1) + 1
        limits.check_shape(self.name, height, width, limits.MAX_WORKBOOK_CELLS)
        rows = [[texts.get((row, column), "") for column in range(width)] for row in range(height)]
        return pd.DataFrame(rows, dtype="string[pyarrow]")

    def _count(self, attributes: str, name: str) -> int:
        written = _attribute(attributes, name)
        if written and not re.fullmatch(r"[0-9]{1,9}", written):
            raise InputError(f"{self.name} is a damaged workbook: {name} is {written[:20]!r}. Fetch it again.")
        return int(written or 0)

    def _position(self, attributes: str, following: int) -> int:
        return (self._count(attributes, "Index") or following + 1) - 1

    def _text(self, markup: str, data: str, cell: str) -> str:
        text = html.unescape(re.sub(r"<[^<>]*>", "", markup))
        if _attribute(data, "Type") != "Number":
            return text
        try:
            number = float(text)
        except ValueError:
            return text
        return percent_text(number) if _attribute(cell, "StyleID") in self.percent_styles else cell_text(number)
