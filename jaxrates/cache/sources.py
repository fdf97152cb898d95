"""Our source and saved models, as they were when jaxrates was imported. Importing this must stay quick."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

from jaxrates.bundled import DATA

_PACKAGE = Path(__file__).parents[1]


def _files(folder: str | Path, ending: str) -> Iterator[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                yield from () if entry.name == "__pycache__" else _files(entry.path, ending)
            elif entry.name.endswith(ending) and not entry.name.startswith("."):
                yield entry


def _stamps() -> dict[str, tuple[int, int, int]] | None:
    """Each file's size and times. None if they cannot be read, as in the middle of an upgrade."""
    try:
        facts = {file.path: file.stat() for file in (*_files(_PACKAGE, ".py"), *_files(DATA, ""))}
    except OSError:
        return None
    return {path: (one.st_size, one.st_mtime_ns, one.st_ctime_ns) for path, one in facts.items()}


_AT_IMPORT = _stamps()


@functools.cache
def _content() -> str | None:
    import hashlib

    digest = hashlib.sha256()
    try:
        for path in sorted(_AT_IMPORT or ()):
            digest.update(hashlib.sha256(Path(path).read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()


def source_digest() -> str | None:
    """By content, since a version number misses an edited checkout.

    None once a file has changed: modules load on first use, so the process may then be running a mix of old and new.
    """
    digest = _content()
    return digest if _AT_IMPORT and _stamps() == _AT_IMPORT else None
