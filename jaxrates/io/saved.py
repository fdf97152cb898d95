"""Saved results: plain JSON that names its format and version."""

import json
import os
import re
from typing import Any

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.source import load


def to_json(kind: str, version: int, content: dict[str, Any]) -> str:
    """The content as JSON. Floats are written in full, so they read back to the last bit."""
    return (
        json.dumps({"format": kind, "version": version, **content}, default=lambda array: np.asarray(array).tolist())
        + "\n"
    )


def format_of(path: str | os.PathLike[str]) -> str | None:
    named = re.search(rb'"format":\s*"([\w.]+)"', load(path)[1])
    return named[1].decode() if named else None


def from_json(path: str | os.PathLike[str], kind: str, version: int) -> tuple[str, dict[str, Any]]:
    """The file's name and content, if it is of this kind and no newer than `version`."""
    name, raw = load(path)
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError) as problem:
        raise InputError(f"{name} is not a saved {kind} file, or is cut short ({problem}).") from None
    if not isinstance(content, dict) or content.get("format") != kind or not isinstance(content.get("version"), int):
        raise InputError(f"{name} is not a saved {kind} file.")
    if content["version"] > version:
        raise InputError(
            f"{name} has format version {content['version']}, and this jaxrates reads up to {version}. Upgrade it."
        )
    return name, content
