"""Where jaxrates keeps what it can fetch or compile again."""

import os
from pathlib import Path

import platformdirs


def cache_folder(purpose: str) -> Path:
    """Under `JAXRATES_CACHE` if that is set, and otherwise under the user's cache folder."""
    return Path(os.environ.get("JAXRATES_CACHE") or platformdirs.user_cache_path("jaxrates")) / purpose
