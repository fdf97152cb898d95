"""The bytes behind a path, a stream or standard input, unpacked if they are gzip."""

import gzip
import io
import os
import sys
import zlib
from pathlib import Path
from typing import Any

from jaxrates.errors import InputError
from jaxrates.io.tables import limits

_BLOCK = 2**24


def expand(sources: Any) -> list[Any]:
    """Nested lists flattened, and each folder replaced by the visible files in it."""
    if isinstance(sources, list | tuple):
        return [item for source in sources for item in expand(source)]
    if isinstance(sources, str | os.PathLike) and os.path.isdir(folder := Path(sources).expanduser()):  # noqa: PTH112
        files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
        if not files:
            raise InputError(f"The folder {sources} holds no files.")
        return list(files)
    return [sources]


def load(source: Any) -> tuple[str, bytes]:
    """A name to show, and the content."""
    if isinstance(source, str) and source == "-":
        name = "standard input"
        content = _read_stream(sys.stdin.buffer, "standard input", limits.MAX_BYTES, "bytes")
    elif hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "the stream"))).name
        content = _read_stream(source, name, limits.MAX_BYTES, "bytes")
    elif isinstance(source, str | os.PathLike):
        name, content = _read_file(Path(source).expanduser())
    else:
        raise InputError(f"Cannot read a {type(source).__name__}: give a path, an open file or a pandas table.")
    if content.startswith(b"\x1f\x8b"):
        try:
            packed = gzip.GzipFile(fileobj=io.BytesIO(content))
            content = _read_stream(packed, name, limits.unpacked_limit(len(content)), "bytes unpacked")
        except (OSError, EOFError, zlib.error) as problem:
            raise InputError(f"{name} is a damaged or incomplete gzip file ({problem}). Fetch it again.") from None
    if not content or content.isspace():
        raise InputError(f"{name} is empty.")
    return name, content


def _read_file(path: Path) -> tuple[str, bytes]:
    # A name that is not valid Unicode could not be printed or written into a report.
    name = path.name.encode("utf-8", "replace").decode()
    try:
        limits.check(name, path.stat().st_size, limits.MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            return name, _read_stream(stream, name, limits.MAX_BYTES, "bytes")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as problem:
        raise InputError(f"Cannot read {path}: {problem.strerror}.") from None


def _read_stream(stream: Any, name: str, limit: int, what: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block.encode() if isinstance(block, str) else block)
        limits.check(name, content.tell(), limit, what)
    return content.getvalue()
