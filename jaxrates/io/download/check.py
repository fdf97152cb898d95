"""Whether a reply is fit to replace the cached copy."""

import io
from typing import Any

from jaxrates.errors import InputError
from jaxrates.io.download.addresses import Piece
from jaxrates.io.download.fetch import Reply, TryAgainError
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, read_sheets
from jaxrates.io.tables.table import find_dated
from jaxrates.keywords import keyword


def check_reply(piece: Piece, cached: dict[str, Any], extent: dict[str, Any], reply: Reply) -> None:
    """Accept only a whole, dated table, no shorter than the cached one, and note its extent in `extent`."""
    content = reply.content
    if content is None:
        return
    if content.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
        raise TryAgainError("the server sent a web page instead of data")
    options = ReadOptions(date_order="mdy")
    try:
        if not content.strip():
            raise NoTableError
        [sheet] = read_sheets(io.BytesIO(content), options)
        dates = find_dated(sheet, options).dates()
    except NoTableError:
        has_header = not content.strip() or b"date" in content[:400].lower()
        if piece.may_be_empty and has_header and (piece.may_shrink or not cached):
            return
        raise TryAgainError(
            "the reply is empty" if has_header else f"the reply is not a table: {content[:80]!r}"
        ) from None
    except (InputError, ValueError) as problem:
        raise TryAgainError(f"the reply is not a readable table ({problem})") from None
    if sheet.doubts or not (reply.ends_marked or _ends_whole(content)):
        raise TryAgainError("the reply stops in the middle of a line")
    first = str(dates.min())
    last = str(dates.max())
    if piece.year and {first[:4], last[:4]} != {str(piece.year)}:
        raise TryAgainError(f"the reply runs from {first} to {last}, and the year asked for was {piece.year}")
    rolled = piece.may_roll and last >= cached.get("last", last) and first > cached.get("first", "")
    if len(dates) < cached.get("rows", 0) and not (piece.may_shrink or rolled):
        raise TryAgainError(
            f"the reply has {len(dates):,} rows and the cached copy {cached['rows']:,} ({keyword('refresh')} accepts "
            "that)"
        )
    extent.update(rows=len(dates), first=first, last=last)


def _ends_whole(content: bytes) -> bool:
    """The Treasury's files have no final newline. Then the last number must be as long as those above it."""
    if content.rstrip(b" ").endswith((b"\n", b"}")):
        return True
    *above, last = (line.rpartition(b",")[2].strip() for line in content.splitlines()[1:][-50:] or [b""])
    return len(last.partition(b".")[2]) >= min((len(cell.partition(b".")[2]) for cell in above), default=0)
