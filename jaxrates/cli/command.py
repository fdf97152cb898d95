"""What every command shares: groups of flags, the compilation cache, and how problems reach the terminal."""

import dataclasses
import functools
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from jaxrates.cli.terminal import tell
from jaxrates.errors import JaxratesError, JaxratesWarning


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Each dataclass parameter becomes a flag per field, and a `JaxratesError` one message with exit code 2."""
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: item.annotation for name, item in own.items() if dataclasses.is_dataclass(item.annotation)
    }
    flags = [
        flag.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, item in own.items()
        for flag in (inspect.signature(groups[name]).parameters.values() if name in groups else [item])
    ]

    @functools.wraps(function)
    def run(**values: Any) -> None:
        _use_compilation_cache()
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        grouped = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        with warnings.catch_warnings():
            _print_warnings_plainly()
            try:
                function(**grouped, **values)
            except JaxratesError as problem:
                tell(str(problem), "Error")
                raise typer.Exit(2) from None

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _use_compilation_cache() -> None:
    """Set before JAX loads, and only where the user has not."""
    from jaxrates.io.cache import cache_folder

    folder = cache_folder("compiled")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _print_warnings_plainly() -> None:
    usual = warnings.showwarning
    seen = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, JaxratesWarning):
            usual(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            tell(str(message), "Warning")

    warnings.showwarning = show
    warnings.simplefilter("always", JaxratesWarning)
    # A cache that cannot be read or written costs time, and nothing else.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
