"""Any text encoding to UTF-8."""

import codecs
import re

from jaxrates.errors import InputError
from jaxrates.io.tables.code_pages import likeliest_page
from jaxrates.io.tables.hints import hint_contradicted, hint_followed
from jaxrates.keywords import keyword

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Two kana or common kanji in a row, or the sign for "year". Western text in cp1252 has neither.
_JAPANESE = re.compile(rb"(?:[\x81-\x83\x88-\x98][\x40-\xfc]){2}|\d\x94N")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def to_utf8(name: str, content: bytes, asked: str | None) -> tuple[bytes, str]:
    """The content in UTF-8, and the encoding it was in. `asked` applies only to a file that does not show its own."""
    asked = asked and _codec(asked)
    known = _evident(content) or asked
    if asked and known and not content.isascii():
        if asked[:5] == known[:5]:
            hint_followed("encoding")
        else:
            hint_contradicted("encoding", f"{name} is plainly in {known}")
    encoding = known or _code_page(content)
    try:
        if encoding != "utf-8" or not _decodes(content, encoding):
            content = content.decode(encoding, "strict" if known else "replace").encode()
    except UnicodeError as problem:
        raise InputError(
            f"{name} is not {encoding} text ({problem}). Name its encoding with {keyword('encoding')}."
        ) from None
    content = content.rstrip(b"\x00\x1a")
    if b"\x00" in content:
        line = content.count(b"\n", 0, content.index(b"\x00")) + 1
        raise InputError(f"{name} is not a text table, a workbook or a Parquet file: line {line} holds a NUL byte.")
    return content, encoding if known else f"{encoding} (guessed; if names look wrong, add {keyword('encoding')})"


def _codec(encoding: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except LookupError:
        raise InputError(
            f"{keyword('encoding', encoding)} is not a known encoding. Try cp1252, cp932 or utf-8."
        ) from None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        return content.isascii() or bool(content.decode(encoding))
    except UnicodeError:
        return False


def _evident(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _decodes(content, "utf-8") else None


def _code_page(content: bytes) -> str:
    remainder, letters = _UTF8_LETTER.subn(b"", content[: 2**20])
    if letters > 2 * len(re.findall(rb"[\x80-\xff]", remainder)):
        return "utf-8"  # with a stray byte or two
    if _JAPANESE.search(content) and _decodes(content, "cp932"):
        return "cp932"
    page = likeliest_page(content)
    return page if _decodes(content, page) else "latin-1"
