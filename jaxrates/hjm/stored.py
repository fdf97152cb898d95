"""The `jaxrates.hjm` format. A model is written as the earliest version that can hold it."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.hjm.momentum import Momentum
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.volatility import ExponentialVolatility, OwnLevelVolatility, Volatility
from jaxrates.io.saved import from_json, to_json
from jaxrates.io.yields.publishers import CURRENCIES
from jaxrates.market.dates import iso, to_date
from jaxrates.market.swaps import index_name, index_of

_FORMAT = "jaxrates.hjm"
_VERSION = 3
_FORMS: dict[str, Any] = {"cubic": Volatility, "smooth": OwnLevelVolatility, "exponential": ExponentialVolatility}
_AXES = {
    "caps": "segment factor",
    "coefficients": "segment power factor",
    "pivots": "factor",
    "weights": "factor decay",
    "decays": "decay",
    "scales": "knot",
    "times": "knot",
    "step": "",
    "prices_of_risk": "factor",
    "forwards": "maturity",
    "anchor": "maturity",
    "half_life": "",
    "response": "factor factor",
    "decay": "",
    "centre": "factor",
    "expiries": "quote",
    "tenors": "quote",
    "weights_by_quote": "factor decay quote",
    "scales_by_quote": "knot quote",
}


class QuoteSensitivity(NamedTuple):
    """The derivatives of an `ExponentialVolatility` in the quotes that it was calibrated to, on the last axis."""

    expiries: np.ndarray
    tenors: np.ndarray
    weights_by_quote: np.ndarray
    scales_by_quote: np.ndarray


_OPTIONAL: dict[str, Any] = {"reversion": Reversion, "by_quote": QuoteSensitivity}


def write_model(model: Mapping[str, Any]) -> str:
    """The JSON text for the fields of an `HjmModel`."""
    form = next((name for name, kind in _FORMS.items() if type(model["volatility"]) is kind), None)
    if form is None:
        raise InputError(
            "A volatility of your own is code, which a model file cannot hold. Keep its numbers, and rebuild the model "
            "with HjmModel.assuming."
        )
    names = ("source", "publisher", "currency", "real", "index", "prices_of_risk", "forwards")
    content = {name: model[name] for name in names}
    parts = [model[name] for name in _OPTIONAL if model[name] is not None]
    for part in (model["volatility"], *parts):
        content |= part._asdict()
    version = 1 if form == "cubic" and not parts else 2
    if (momentum := content.pop("momentum", None)) is not None:
        content |= momentum._asdict()
        version = 3
    return to_json(_FORMAT, version, {"form": form, "date": iso(model["date"]), **content})


def read_model(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of an `HjmModel`."""
    name, content = from_json(path, _FORMAT, _VERSION)
    try:
        form = _FORMS[content["form"] if content["version"] > 1 else "cubic"]
        parts = {field: kind for field, kind in _OPTIONAL.items() if not content.keys().isdisjoint(kind._fields)}
        has_momentum = content["version"] > 2
        if has_momentum:
            parts["reversion"] = Reversion
        wanted = {"prices_of_risk", "forwards"}.union(*(kind._fields for kind in (form, *parts.values())))
        wanted.update(Momentum._fields if has_momentum else ())
        arrays = _checked({key: np.array(content[key], float) for key in _AXES if key in wanted})
        if has_momentum:
            arrays["momentum"] = Momentum(*(arrays[key] for key in Momentum._fields))
        return {
            **{field: kind(*map(arrays.get, kind._fields)) for field, kind in {"volatility": form, **parts}.items()},
            "prices_of_risk": arrays["prices_of_risk"],
            "forwards": arrays["forwards"],
            "date": to_date(content["date"]),
            "source": str(content["source"]),
            **saved_facts(content, str(content["source"])),
        }
    except KeyError as missing:
        raise InputError(f"{name} is damaged: it lacks {missing}. Fit the model again.") from None
    except (TypeError, ValueError) as problem:
        raise InputError(f"{name} is damaged: {problem}. Fit the model again.") from None


def _checked(arrays: dict[str, Any]) -> dict[str, Any]:
    lengths = {"power": 4}
    if "caps" in arrays:
        lengths["maturity"] = len(arrays["caps"]) + 1
    for key, values in arrays.items():
        axes = _AXES[key].split()
        lengths = dict(zip(axes, values.shape, strict=False)) | lengths
        if values.shape != (shape := tuple(map(lengths.get, axes))) or not np.isfinite(values).all():
            raise ValueError(f"{key} must be finite, with shape {shape}")
    pivots = arrays.get("pivots", np.ones(1)).astype(int)
    if lengths["maturity"] < 3 or not 1 <= pivots.min() <= pivots.max() < lengths["maturity"] or arrays["step"] <= 0:
        raise ValueError("a pivot or the step is out of range")
    if not 0 <= arrays.get("decay", 0) < 1:
        raise ValueError("decay must be at least 0 and below 1")
    return arrays | {"pivots": pivots, "step": float(arrays["step"])}


def saved_facts(content: Mapping[str, Any], source: str) -> dict[str, Any]:
    """The first files to be saved have none of these, and only their source tells of the bundled history."""
    publisher = content.get("publisher", "US Treasury" if "bundled" in source else None)
    currency = content.get("currency") or CURRENCIES.get(publisher or "")
    index = index_name(str(content.get("index") or index_of(currency)))
    return {"publisher": publisher, "currency": currency, "real": bool(content.get("real")), "index": index}
