"""Where jaxrates keeps what it can fetch or work out again, and the switch for the latter."""

import contextlib
import os
from pathlib import Path
from typing import Any

import platformdirs

# JAX fills `compiled`. `traced` holds our kernels before compilation, and `fitted` what depends on the market alone.
MOST_BYTES = {"compiled": 2**29, "traced": 2**26, "fitted": 2**27}
_JAX_DEFAULTS = {"jax_compilation_cache_dir": None, "jax_persistent_cache_min_compile_time_secs": 1.0}
_in_use: Path | None = None
_set_by_us: dict[str, Any] = {}


def cache_folder() -> Path:
    """`JAXRATES_CACHE` if that is set, and otherwise the user's cache folder."""
    return Path(os.environ.get("JAXRATES_CACHE") or platformdirs.user_cache_path("jaxrates"))


def folder_in_use() -> Path | None:
    return _in_use


def use_cache(folder: str | os.PathLike[str] | bool = True) -> Path | None:
    """Keep compiled code and fits of the market on disk, so that later processes start sooner. The command does this.

    Answers are the same with and without it. Unless you have given JAX a compilation cache, this gives it one too.

    Args:
        folder: Where. True means `JAXRATES_CACHE`, or else your user cache folder. False stops using it.

    Returns:
        The folder, which is safe to delete at any time; or None if there is none, or it cannot be written to.

    Examples:
        >>> import jaxrates as jr
        >>> folder = jr.use_cache()
    """
    global _in_use
    _in_use = None
    if folder:
        with contextlib.suppress(OSError):
            _in_use = _prepared(cache_folder() if folder is True else Path(folder).expanduser().absolute())
    _point_jax_at(None if _in_use is None else _in_use / "compiled")
    return _in_use


def _prepared(root: Path) -> Path | None:
    for part in MOST_BYTES:
        (root / part).mkdir(parents=True, exist_ok=True)
        trim(root / part)
    return root if all(os.access(root / part, os.W_OK) for part in MOST_BYTES) else None


def _point_jax_at(folder: Path | None) -> None:
    """A setting that the user chose is left alone."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    wanted = _JAX_DEFAULTS if folder is None else dict(zip(_JAX_DEFAULTS, (str(folder), 0.0), strict=True))
    for name, value in wanted.items():
        now = getattr(jax.config, name)
        if now != value and now == _set_by_us.get(name, _JAX_DEFAULTS[name]):
            jax.config.update(name, value)
            _set_by_us[name] = value
            compilation_cache.reset_cache()


def trim(folder: Path) -> None:
    """Keep the most lately used entries that fit. Another process may be doing the same."""
    entries = []
    for entry in folder.iterdir():
        with contextlib.suppress(OSError):
            entries.append((entry.stat(), entry))
    room = MOST_BYTES[folder.name]
    for facts, entry in sorted(entries, key=lambda pair: -max(pair[0].st_atime, pair[0].st_mtime)):
        room -= facts.st_size
        if room < 0:
            with contextlib.suppress(OSError):
                entry.unlink()
