"""The `jaxrates.posterior` file format."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.saved import from_json, to_json

if TYPE_CHECKING:
    from jaxrates.bayes.posterior import Posterior

_FORMAT = "jaxrates.posterior"
_VERSION = 1


def posterior_json(posterior: "Posterior") -> str:
    tables = {
        name: {
            "index_name": table.index.name,
            "index": (table.index.astype(str) if table.index.name == "date" else table.index).tolist(),
            "columns": {column: table[column].tolist() for column in table},
        }
        for name, table in posterior.tables.items()
    }
    plain = ("name", "method", "source", "draws", "diverging", "energy", "labels", "details", "warnings")
    return to_json(_FORMAT, _VERSION, {key: getattr(posterior, key) for key in plain} | {"tables": tables})


def saved_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the `Posterior` in a file, or in a folder's `posterior.json`."""
    file, content = from_json(Path(path, "posterior.json") if Path(path).is_dir() else path, _FORMAT, _VERSION)
    try:
        tables = {name: _table(saved) for name, saved in content["tables"].items()}
        draws = {site: np.array(value, float) for site, value in content["draws"].items()}
        diverging = np.array(content["diverging"], bool)
        energy = None if content.get("energy") is None else np.array(content["energy"], float)
        by_draw = [*draws.values(), *([] if energy is None else [energy])]
        if not draws or any(value.shape[:2] != diverging.shape for value in by_draw):
            raise ValueError("its draws differ in number")
        plain = {key: content[key] for key in ("name", "method", "source", "labels", "details")}
        warnings = tuple(content["warnings"])
    except (KeyError, TypeError, ValueError, AttributeError) as problem:
        raise InputError(f"{file} is damaged ({problem}). Sample the model again.") from None
    return {"draws": draws, "diverging": diverging, "energy": energy, "tables": tables, "warnings": warnings, **plain}


def _table(saved: dict[str, Any]) -> pd.DataFrame:
    index_type = pd.DatetimeIndex if saved["index_name"] == "date" else pd.Index
    return pd.DataFrame(saved["columns"], index_type(saved["index"], name=saved["index_name"]))
