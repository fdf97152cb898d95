"""Sizes beyond which a file is refused, set well above real use: 50 million minute bars are about 3 GiB."""

from jaxrates.errors import InputError

MAX_BYTES = 4 * 2**30  # on disk, and unpacked
MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 1_000_000_000
MAX_WORKBOOK_CELLS = 50_000_000  # a workbook's sheet is held as objects, empty cells included
# Tables pack to a tenth or so. Beyond this ratio a large archive is refused without unpacking the rest.
MAX_PACKING_RATIO = 250
ALWAYS_UNPACKED = 64 * 2**20


def check(name: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name} is too large: {amount:,} {what} or more, and the limit is {limit:,}. "
            "Check that it is the right file, or split it."
        )


def unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(ALWAYS_UNPACKED, packed * MAX_PACKING_RATIO))


def check_shape(name: str, rows: int, columns: int, cells: int | None = None) -> None:
    check(name, rows, MAX_ROWS, "rows")
    check(name, columns, MAX_COLUMNS, "columns")
    check(name, rows * columns, cells or MAX_CELLS, "cells")
