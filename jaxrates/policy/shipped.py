"""The path's weights and the Treasury curve's responses that ship with jaxrates, for want of a history of futures.

There is a vintage for each year, so that a past date gets only what could have been estimated then.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.io.saved import from_json, to_json
from jaxrates.market.dates import iso
from jaxrates.policy.responses import Responses

FILE = bundled.DATA / "policy_responses.json"
_FORMAT = "jaxrates.policy_responses"
_VERSION = 1


class Vintage(NamedTuple):
    """Estimates that use no data after `date`."""

    date: pd.Timestamp
    weights: np.ndarray
    responses: Responses


def as_json(vintages: Sequence[Vintage]) -> str:
    """The contents of `FILE`."""
    saved = {iso(vintage.date): {"weights": vintage.weights, **vintage.responses._asdict()} for vintage in vintages}
    return to_json(_FORMAT, _VERSION, {"vintages": saved})


@cache
def vintages() -> list[Vintage]:
    """Every vintage, the earliest first."""
    loaded = []
    for date, saved in from_json(FILE, _FORMAT, _VERSION)[1]["vintages"].items():
        parts = {name: np.array(part) if isinstance(part, list) else part for name, part in saved.items()}
        loaded.append(Vintage(pd.Timestamp(date), parts.pop("weights"), Responses(**parts)))  # type: ignore[arg-type]
    return loaded


def vintage_on(date: pd.Timestamp) -> Vintage | None:
    """The latest vintage by that date."""
    return next((vintage for vintage in reversed(vintages()) if vintage.date <= date), None)
