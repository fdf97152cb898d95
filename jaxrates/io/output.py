"""Write results whole or not at all."""

import contextlib
import io
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.errors import DataWarning, JaxratesError, warn

Content: TypeAlias = pd.DataFrame | pd.Series | str | bytes
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(value: object) -> object:
    """Escape a cell that a spreadsheet would run as a formula, with a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def heading_of(name: Any) -> Any:
    return f"{name:.10g}" if isinstance(name, float) else name


def csv_bytes(table: pd.DataFrame | pd.Series) -> bytes:
    """The table as CSV, in UTF-8 with ISO dates. A named index becomes the first column."""
    frame = pd.DataFrame(table)
    frame = frame.reset_index() if any(frame.index.names) else frame.copy()
    for name in frame.columns:
        if frame[name].dtype.kind not in "fiubM":
            frame[name] = frame[name].map(_as_text)
    frame.columns = [heading_of(_as_text(name)) for name in frame.columns]
    if frame.shape[1] > 1 and frame.dtypes.iloc[0].kind == "M" and set(frame.dtypes.iloc[1:]) == {np.dtype(float)}:
        return frame.iloc[:0].to_csv(index=False, lineterminator="\n").encode() + _dated_numbers(frame)
    for name in frame.columns[frame.dtypes == np.dtype(float)]:  # `float_format` is slow, cell by cell
        frame[name] = np.array([f"{x:.15g}" if x == x else None for x in frame[name].tolist()], object)
    return frame.to_csv(index=False, float_format="%.15g", date_format="%Y-%m-%d", lineterminator="\n").encode()


def _dated_numbers(frame: pd.DataFrame) -> bytes:
    """The rows of a long history. Arrow writes them faster than pandas, once they are rounded to 15 digits."""
    import pyarrow.csv

    numbers = frame.iloc[:, 1:].to_numpy().T
    with np.errstate(all="ignore"):
        scale = 10.0 ** (14 - np.floor(np.log10(np.abs(numbers))))
        numbers = np.where((scale >= 1) & (scale <= 1e22), np.rint(numbers * scale) / scale, numbers)
    columns = [pyarrow.array(part, from_pandas=True) for part in (frame.iloc[:, 0].dt.date, *numbers)]
    content = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pyarrow.table(columns, names=list(map(str, range(len(columns))))), content, options)
    return content.getvalue()


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Callable[[str], Path]]:
    """Gives a scratch path for each file name. All are moved into place at the end, or none if anything fails."""
    scratch: dict[Path, Path] = {}

    def path_for(name: str) -> Path:
        if (folder / name).is_dir():
            raise JaxratesError(f"Cannot write {folder / name}: a folder has that name.")
        return scratch.setdefault(folder / name, folder / f".{name}.{uuid.uuid4().hex[:8]}.part")

    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield path_for
        for part in scratch.values():
            with part.open("r+b") as stream:
                os.fsync(stream.fileno())
        _replace_together(scratch)
    except OSError as problem:
        cause = "it is a file, not a folder" if isinstance(problem, FileExistsError) else problem.strerror or problem
        raise JaxratesError(f"Cannot write to {folder}: {cause}. Files already there are unchanged.") from None
    finally:
        for part in scratch.values():
            with contextlib.suppress(OSError):
                part.unlink()


def _replace_together(scratch: Mapping[Path, Path]) -> None:
    """Move all the files into place. If one fails, as when it is open in Excel on Windows, restore the others."""
    backups = {final: part.with_suffix(".old") for final, part in scratch.items() if final.exists()}
    replaced = []
    try:
        for final, backup in backups.items():
            try:
                os.link(final, backup)
            except OSError:  # not every file system has links
                shutil.copy2(final, backup)
        for final, part in scratch.items():
            try:
                part.replace(final)
            except PermissionError as problem:
                raise OSError(problem.errno, f"{final.name} is read-only, or open in another program") from None
            replaced.append(final)
    except BaseException:
        for final in replaced:
            _put_back(final, backups.pop(final, None))
        raise
    finally:
        for final in backups.keys() - (replaced if len(replaced) < len(scratch) else []):
            backups[final].unlink(missing_ok=True)


def _put_back(final: Path, backup: Path | None) -> None:
    try:
        if backup is None:
            final.unlink()
        else:
            backup.replace(final)
    except OSError as problem:
        raise JaxratesError(
            f"Writing to {final.parent} failed part-way, and {final.name} could not be put back ({problem.strerror}). "
            "The folder holds results of two runs; the earlier ones are in its hidden .old files."
        ) from None


def _as_bytes(content: Content) -> bytes:
    if isinstance(content, str):
        return content.encode()
    return content if isinstance(content, bytes) else csv_bytes(content)


@progress("Writing")
def write_files(folder: Path, files: Mapping[str, Content | None]) -> None:
    """Write all the files or none. A name with no content is deleted, since an earlier run's copy would mislead."""
    with staged(folder) as path_for:
        for name, content in ((name, content) for name, content in files.items() if content is not None):
            path_for(name).write_bytes(_as_bytes(content))
    for name in (name for name, content in files.items() if content is None):
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError:
            warn(DataWarning, f"{folder / name} is from an earlier run, and could not be removed.")
