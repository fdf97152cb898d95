"""Where `--out` and `--excel` send a command's results."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxrates.errors import AssumptionWarning, InputError, warn

WORKBOOK = "results.xlsx"
_FILE_ENDINGS = (".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".csv", ".html", ".htm", ".json", ".txt", ".pdf")


@dataclass(frozen=True)
class Destination:
    """If the `workbook` `is_alone`, no other file is written. `arguments` are the values of the other flags."""

    folder: Path | None
    workbook: Path | None
    is_alone: bool
    arguments: Sequence[Any]

    def reads(self, file: Path) -> bool:
        """Whether an argument names this file, on its own or as in `EUR=FILE`."""
        given = (item for value in self.arguments for item in (value if isinstance(value, list | tuple) else [value]))
        for text in (str(item) for item in given if isinstance(item, str | Path)):
            for name in (text, text.partition("=")[2]):
                with contextlib.suppress(OSError, ValueError, RuntimeError):
                    if file.samefile(Path(name).expanduser()):
                        return True
        return False


def destination_of(out: Path | None, excel: bool, arguments: Sequence[Any], writes_tables: bool) -> Destination:
    """`--out NAME.xlsx` is a workbook, unless a folder has that name. Any other `--out` is a folder."""
    is_workbook = writes_tables and out is not None and out.suffix.lower() == ".xlsx" and not _is_folder(out)
    if out is not None and is_workbook:
        destination = Destination(out.parent, out, True, arguments)
    else:
        destination = Destination(out, (out or Path()) / WORKBOOK if excel else None, out is None, arguments)
        if out is not None and out.suffix.lower() in _FILE_ENDINGS and not _is_folder(out):
            remedy = " For one workbook, give a name ending .xlsx." if writes_tables else ""
            warn(AssumptionWarning, f"--out {out} is taken as a folder to write in, not as a file.{remedy}")
    if destination.workbook and destination.reads(destination.workbook):
        raise InputError(
            f"{destination.workbook} is one of this command's inputs, and the workbook would replace it. "
            "Give --out another name."
        )
    return destination


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # writing will say what is wrong
        return False
