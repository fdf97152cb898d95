"""Results go to standard output and to `--out`; everything else to standard error."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from jaxrates.cli.destination import WORKBOOK, Destination
from jaxrates.errors import DataWarning, warn
from jaxrates.io.tables.hints import refuse_contradicted_hints

_STYLES = {"Error": "bold red", "Warning": "bold yellow", "Read": "dim", "Wrote": "green"}


@dataclass(frozen=True)
class Run:
    """The command that is running, where it writes, and what it has said by label, which its workbook repeats."""

    title: str
    destination: Destination
    said: list[tuple[str, str]] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return [text for label, text in self.said if label == "Warning"]


running: ContextVar[Run] = ContextVar("running")


def record(message: str, label: str) -> None:
    if run := running.get(None):
        run.said.append((label, message))


def tell(message: str, label: str) -> None:
    from jaxrates.display.text import printable

    record(message, label)
    Console(stderr=True, soft_wrap=True).print(
        Text.assemble((f"{label}: ", _STYLES.get(label, "")), printable(message))
    )


def source_text(*lines: str) -> str:
    """What `source.txt` holds: these lines on where the figures came from, and every warning of the run."""
    return "".join(f"{line}\n" for line in dict.fromkeys([*lines, *running.get().warnings]))


def finish(
    summary: str,
    out: Path | None,
    files: Callable[[], Mapping[str, Any]],
    *,
    sheets: Callable[[], Mapping[str, Any]] = dict,
) -> None:
    """Write first, so that a closed pipe cannot cost the files. They are only built if they are wanted.

    `sheets` gives further tables by name, which go in the workbook alone and are never written as CSV.
    """
    from jaxrates.io.output import write_files

    refuse_contradicted_hints()
    run = running.get()
    workbook = run.destination.workbook
    if out is not None or workbook is not None:
        contents = dict(files())
        if workbook is not None:
            content = _workbook(run, summary, contents, sheets())
            contents = {**({} if run.destination.is_alone else contents), workbook.name: content}
        folder = out or Path()
        if workbook is None and _is_stale(folder / WORKBOOK, run):
            contents[WORKBOOK] = None
        write_files(folder, contents)
        built = [name for name, content in contents.items() if content is not None]
        tell(str(folder / built[0]) if len(built) == 1 else f"{', '.join(built)} in {folder}", "Wrote")
    print(summary)


def _workbook(run: Run, summary: str, files: Mapping[str, Any], sheets: Mapping[str, Any]) -> bytes:
    from jaxrates.report.workbook import workbook_bytes

    tables = [*((name, table) for name, table in files.items() if name.endswith(".csv")), *sheets.items()]
    warnings = [text if label == "Warning" else f"{label}: {text}" for label, text in run.said if label != "Read"]
    sources = [*(text for label, text in run.said if label == "Read"), *(files.get("source.txt") or "").splitlines()]
    return workbook_bytes(
        [(name.removesuffix(".csv"), table) for name, table in tables],
        run.title,
        summary,
        warnings,
        [line for line in dict.fromkeys(sources) if line.strip() and line not in (*warnings, *summary.splitlines())],
    )


def _is_stale(workbook: Path, run: Run) -> bool:
    """People work in workbooks, so only this command's own is removed, and only if nobody has saved it since."""
    if not workbook.is_file():
        return False
    from jaxrates.report.workbook import is_untouched

    if is_untouched(workbook, run.title) and not run.destination.reads(workbook):
        return True
    # Another command's is no more out of date than its CSV files.
    if is_untouched(workbook, run.title) or not is_untouched(workbook):
        warn(DataWarning, f"{workbook} is not of this run. It is left as it is, since it may hold your own work.")
    return False
