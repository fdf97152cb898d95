"""What the rates' own levels show: which way up they are, and which ticks are bad."""

from functools import cache

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, warn
from jaxrates.io.readers.fx.layouts import HOW_TO_WRITE, Quoted
from jaxrates.io.readers.fx.pairs import Base, Pair, base_in, markets_pair
from jaxrates.market.dates import iso

_RANGES_FROM = pd.Timestamp("2005-01-01")
# A range is widened at each end by this share of its own width, in logarithms.
_MARGIN = 0.03
_NEAR = np.log(2)
_FAR_OUTSIDE = np.log(8)
_ECB_HAS = {"USD", "JPY", "CZK", "DKK", "GBP", "HUF", "PLN", "RON", "SEK", "CHF", "NOK"}
# A move is suspect beyond this size, and beyond this many times the usual one around it.
_LEAST_SPIKE = 0.05
_LEAST_JUMP = 0.1
_TIMES_USUAL = 15


def with_pairs(quoted: Quoted, file: str) -> tuple[dict[Pair, pd.Series], str]:
    """Every series under its pair, and the evidence on which bare currencies got theirs."""
    named = {name: rates for name, rates in quoted.series.items() if isinstance(name, Pair)}
    bare = {name: rates for name, rates in quoted.series.items() if isinstance(name, str)}
    if not bare:
        return named, ""
    base, evidence = _stated_base(bare, quoted.words, file)
    bare = {code: rates for code, rates in bare.items() if not (base and code == base.currency)}
    if base and base.is_per_base is not None:
        publisher = "ECB" if evidence.startswith("the ECB") else ""
        pairs = [pair._replace(publisher=publisher) for pair in _one_way(list(bare), base.currency, base.is_per_base)]
    else:
        pairs = _only_credible(bare, base, file)
        evidence = ", and ".join(filter(None, [evidence, "the levels"]))
    return named | dict(zip(pairs, bare.values(), strict=True)), evidence


def _stated_base(bare: dict[str, pd.Series], words: str, file: str) -> tuple[Base | None, str]:
    ones = [code for code, rates in bare.items() if (rates == 1).all()]
    stated = base_in(words)
    if stated and (stated.currency not in bare or stated.currency in ones):
        return stated, "its own words"
    if stated and stated.is_per_base is not None:
        raise AmbiguousInputError(
            f"{file} says that its rates are against {stated.currency}, whose own rate there is not 1. {HOW_TO_WRITE}."
        )
    if len(ones) == 1:
        return Base(ones[0], None), f"the rate of 1 for {ones[0]}"
    is_ecbs = "eurofxref" in file.lower() or bare.keys() >= _ECB_HAS
    if is_ecbs and "EUR" not in bare and _are_credible(_one_way(list(bare), "EUR", True), bare, share=0.8):
        return Base("EUR", True), "the ECB's layout"
    return None, ""


def _one_way(codes: list[str], base: str, is_per_base: bool) -> tuple[Pair, ...]:
    return tuple(Pair(base, code) if is_per_base else Pair(code, base) for code in codes)


def _only_credible(bare: dict[str, pd.Series], base: Base | None, file: str) -> list[Pair]:
    """The one reading of bare currencies that fits their levels: all per the base, all in it, or as quoted."""
    codes = list(bare)
    bases = [base.currency] if base else [code for code in ("USD", "EUR") if code not in bare]
    readings = {_one_way(codes, currency, is_per_base) for currency in bases for is_per_base in (True, False)}
    readings |= {tuple(map(markets_pair, codes))} if "USD" in bases else set()
    if not codes:
        return []
    credible = sorted(pairs for pairs in readings if _are_credible(pairs, bare))
    if len(credible) != 1:
        slot = next((slot for slot, pairs in enumerate(zip(*credible, strict=True)) if len(set(pairs)) > 1), 0)
        ways = " or ".join(dict.fromkeys(str(pairs[slot]) for pairs in credible))
        doubt = f": {codes[slot]} at {bare[codes[slot]].iloc[-1]:g} could be {ways}" if ways else ""
        raise AmbiguousInputError(
            f"{file} does not say {'which way round its rates are' if base else 'what its rates are against'}, and "
            f"their levels do not settle it{doubt}. {HOW_TO_WRITE}; or add a title, like `Units per USD` or `USD per "
            "unit`."
        )
    among = "" if base else " against the dollar or the euro"
    warn(
        AssumptionWarning,
        f"{file} does not say which way round its rates are. They are read as {some(map(str, credible[0]))}, since "
        f"their levels fit no other reading{among}. To be sure, add a title like `Units per USD` or `USD per unit`.",
    )
    return list(credible[0])


def _are_credible(pairs: tuple[Pair, ...], bare: dict[str, pd.Series], share: float = 1.0) -> bool:
    """Whether this share of the pairs with known ranges are at credible levels. At least one must be known."""
    distance, inverse_distance = np.transpose(
        [
            (_distance_from_range(pair, rates), _distance_from_range(pair, 1 / rates))
            for pair, rates in zip(pairs, bare.values(), strict=True)
        ]
    )
    # A currency may have left its range, but not by as much as turning it over would take.
    is_credible = (distance == 0) | ((distance < _NEAR) & (inverse_distance > _FAR_OUTSIDE))
    known = is_credible[~np.isnan(distance)]
    return len(known) > 0 and bool(known.mean() >= share)


@cache
def _log_ranges() -> pd.DataFrame:
    return np.log(pd.read_csv(bundled.DATA / "exchange_rate_ranges.csv", index_col="currency"))


def _distance_from_range(pair: Pair, rates: pd.Series) -> float:
    """How far outside the pair's past range its rates are, in logarithms, but for the worst tenth. NaN if unknown."""
    ranges = _log_ranges()
    logs = np.log(rates[~(rates.index < _RANGES_FROM)].to_numpy())
    if not len(logs) or not {pair.base, pair.quote} <= {*ranges.index}:
        return np.nan
    quote = ranges.loc[pair.quote]
    base = ranges.loc[pair.base]
    low = max(quote[f"{via}_low"] - base[f"{via}_high"] for via in ("usd", "eur"))
    high = min(quote[f"{via}_high"] - base[f"{via}_low"] for via in ("usd", "eur"))
    outside = np.maximum(low - logs, logs - high) - _MARGIN * (high - low)
    return max(float(np.quantile(outside, 0.9, method="lower")), 0.0)


def is_upside_down(pair: Pair, rate: float) -> bool:
    """Whether only its inverse is a level that the pair has had."""
    rates = pd.Series([rate], pd.DatetimeIndex([pd.NaT]))
    return bool(_distance_from_range(pair, rates) > 0 and _distance_from_range(pair, 1 / rates) == 0)


def level_doubts(pair: Pair, rates: pd.Series, file: str) -> list[str]:
    distance = _distance_from_range(pair, rates)
    inverse = Pair(pair.quote, pair.base)
    if distance > 0 and _distance_from_range(inverse, rates) == 0:
        return [
            f"{file}: {pair.base}{pair.quote} is read as {pair}, and at {rates.iloc[-1]:g} it looks upside down. If it "
            f"is {inverse}, name it so, or {inverse.base}{inverse.quote}."
        ]
    if distance > _FAR_OUTSIDE:
        return [
            f"{file}: {pair} is {rates.iloc[-1]:g}, far from any level since {_RANGES_FROM.year}. Check its "
            "currencies and its decimal mark; or if it is quoted by the hundred, name it like `USD per 100 JPY`."
        ]
    return []


def tick_doubts(series: dict[Pair, pd.Series], file: str) -> list[str]:
    """Warn of spikes, which reverse, and of jumps. In a publisher's file a jump must be huge, as currencies devalue."""
    suspects: list[tuple[float, str]] = []
    for pair, rates in series.items():
        move = np.log(rates).diff().where(rates.index.to_series().diff().dt.days <= 7)
        size = move.abs()
        threshold = _TIMES_USUAL * size.rolling(21, center=True, min_periods=8).median().fillna(0.0)
        is_large = size > np.maximum(_LEAST_SPIKE, threshold)
        is_spike = is_large & ((move + move.shift(-1)).abs() < size / 3)
        is_jump = is_large & (size > (np.log(2) if pair.publisher else _LEAST_JUMP))
        for row in np.flatnonzero(is_spike | (is_jump & ~is_spike.shift(fill_value=False))):
            tick = f"{pair} from {rates.iloc[row - 1]:g} to {rates.iloc[row]:g} on {iso(rates.index[row])}"
            suspects.append((size.iloc[row], f"{tick} and back" if is_spike.iloc[row] else tick))
    ticks = [tick for _, tick in sorted(suspects, reverse=True)]
    doubt = f"{file} has {count(len(ticks), 'suspect move')}, kept as given: {some(ticks)}. Correct any bad tick."
    return [doubt] if ticks else []
