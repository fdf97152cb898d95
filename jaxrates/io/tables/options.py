"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass
from typing import get_args

from jaxrates.errors import one_of
from jaxrates.market.rates import Compounding

UNIT_SIZES = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
_CHOICES = {
    "kind": ("par", "zero", "discount"),
    "units": tuple(UNIT_SIZES),
    "compounding": get_args(Compounding),
    "date_order": ("dmy", "mdy", "ymd"),
    "tenor_unit": ("years", "months", "days"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    kind: str | None = None
    units: str | None = None
    compounding: str | None = None
    sheet: str | None = None
    columns: str | None = None
    tenor_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, one_of(f"--{name.replace('_', '-')}", value, choices))
