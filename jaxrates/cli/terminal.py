"""Results go to standard output and to `--out`; everything else to standard error."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from jaxrates.io.tables.hints import refuse_contradicted_hints

_STYLES = {"Error": "bold red", "Warning": "bold yellow", "Read": "dim", "Wrote": "green"}


def tell(message: str, label: str) -> None:
    from jaxrates.display.text import printable

    Console(stderr=True, soft_wrap=True).print(
        Text.assemble((f"{label}: ", _STYLES.get(label, "")), printable(message))
    )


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
    if out is not None:
        contents = files()
        write_files(out, contents)
        built = [name for name, content in contents.items() if content is not None]
        tell(str(out / built[0]) if len(built) == 1 else f"{', '.join(built)} in {out}", "Wrote")
    print(summary)
