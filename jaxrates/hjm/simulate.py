"""Monte Carlo in chunks of paths, keeping only running totals, so that memory does not grow with their number."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.curve import build_market, refuse_real
from jaxrates.display.progress import advance, progress
from jaxrates.errors import InputError, JaxratesError, one_of, warn
from jaxrates.hjm.model import antithetic_shocks, integral_at, simulate_paths
from jaxrates.hjm.parameters import HjmModel, as_models, lengthened, whole_steps
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.scenarios import QUANTILES, Scenarios, implausible
from jaxrates.hjm.volatility import VolatilityFunction, step_of
from jaxrates.instruments.book import Book, RatesSeen
from jaxrates.instruments.resolve import resolve_book
from jaxrates.instruments.result import ResolvedBook
from jaxrates.instruments.volatility import LONG_RATE_YEARS
from jaxrates.io.output import staged
from jaxrates.io.yields.publishers import CURRENCIES
from jaxrates.market.dates import iso
from jaxrates.market.portfolio import Portfolio
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.numerics.batching import random_key, require_float64, run_chunks, take
from jaxrates.numerics.kernels import kernel

MEASURES = ("risk-neutral", "real-world")
_PAIRS = 128
_MOST_PATHS = 10**9
_BIN, _LOWEST, _BINS = 1e-4, -1.0, 30_000


def _horizon_values(book: Book, accrued: Array, surprises: Array, curve: Array, step: Array) -> Array:
    """By path: what is still due on `curve`, plus what has been paid, rolled at the short rate.

    `accrued` is the integrated short rate up to the horizon, by time and path; `surprises` are those of `RatesSeen`.
    """
    times = step * jnp.arange(len(accrued) + 1, dtype=step.dtype)
    discounts = jnp.exp(-integral_at(jnp.maximum(book.times - times[-1], 0.0), curve, step))

    def on_path(integrals: Array, surprise: Array, discount: Array) -> Array:
        later, cash = book.aged(RatesSeen(times, jnp.pad(integrals, (1, 0)), 1.0, jnp.pad(surprise, (1, 0))))
        return later.value(discount) + cash

    return jax.vmap(on_path, 1)(accrued, surprises, discounts)


def _resolved(portfolio: Portfolio, model: HjmModel) -> ResolvedBook:
    """On the model's own starting curve."""
    asked = portfolio.assumptions.date
    if asked is None and portfolio.date is not None and abs((portfolio.date - model.date).days) > 7:
        raise InputError(
            f"The holdings in {portfolio.source} are of {iso(portfolio.date)}, and the model starts on "
            f"{iso(model.date)}. Start it on their date with --from FILE, or choose a day with --date."
        )
    integrals, step = model.step * jnp.cumsum(model.forwards)[:, None], jnp.asarray(model.step)

    def discount(years: np.ndarray) -> np.ndarray:
        return np.exp(-np.asarray(kernel(integral_at)(years, integrals, step))[:, 0])

    refuse_real(model.real, model.source)
    portfolio = portfolio.assuming(volatility=model) if portfolio.assumptions.volatility is None else portfolio
    return resolve_book(
        portfolio, build_market(model.date, discount, portfolio.assumptions, CURRENCIES.get(model.publisher or ""))
    )


@kernel(static=("steps", "horizon"))
def _chunk(
    pairs: Array,
    key: Array,
    volatility: VolatilityFunction,
    forwards: Array,
    mean: Array,
    reversion: Reversion | None,
    seen: Array,
    book: Book | None,
    steps: int,
    horizon: int,
) -> tuple[Array, Array, Array | None]:
    shocks = antithetic_shocks(key, pairs, steps, len(mean), forwards.dtype) + mean[None, :, None]
    step, values = jnp.asarray(step_of(volatility), forwards.dtype), None

    def observe(integrals: Array) -> Array:
        return integrals[seen - 1] / (step * seen.astype(step.dtype))[:, None]

    accrued, _, yields = simulate_paths(volatility, forwards, shocks, observe, reversion)
    if book is not None:
        reach = jnp.full(1, LONG_RATE_YEARS, step.dtype)
        _, curve, long_rates = simulate_paths(
            volatility, forwards, shocks[:horizon], lambda integrals: integral_at(reach, integrals, step)[0], reversion
        )
        times, today = step * jnp.arange(1, horizon + 1, dtype=step.dtype), step * jnp.cumsum(forwards)[:, None]
        expected = integral_at(times + LONG_RATE_YEARS, today, step) - integral_at(times, today, step)
        values = _horizon_values(book, accrued[:horizon], (long_rates - expected) / LONG_RATE_YEARS, curve, step)
    return jnp.exp(-accrued), yields, values


def _prices_of_risk(model: HjmModel, measure: str) -> tuple[np.ndarray, Reversion | None]:
    prices = np.asarray(model.prices_of_risk, float)
    return (prices, model.reversion) if measure == "real-world" else (0 * prices, None)


def path_chunks(paths: int, pairs: int) -> list[range]:
    """Pair numbers for each chunk. An odd number of paths is rounded up."""
    if not 4 <= paths <= _MOST_PATHS:
        raise InputError(f"The number of paths must be 4 to {_MOST_PATHS:,}; got {paths}.")
    return [range(first, min(first + pairs, -(-paths // 2))) for first in range(0, -(-paths // 2), pairs)]


@progress("Simulating")
def simulate_hjm(
    model: HjmModel | Sequence[HjmModel],
    paths: int = 10_000,
    years: float = 10,
    *,
    seed: int = 0,
    measure: str = "risk-neutral",
    maturities: Tenors = "3M,2Y,10Y",
    portfolio: Portfolio | None = None,
    horizon: float | None = None,
    scenario_file: str | os.PathLike[str] | None = None,
    float32: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
) -> Scenarios:
    """Simulate the whole curve in antithetic pairs. A seed's first paths are the same however many are asked for.

    Args:
        model: What to simulate; `model.starting_from(curve)` starts it elsewhere. Several models from one curve, such
            as posterior draws, take turns at 256 paths each.
        measure: `risk-neutral`, for pricing, or `real-world`, which adds the prices of risk.
        maturities: The zero yields to record.
        portfolio: To value on every path at `horizon` years (by default one, or `years` if that is less).
        scenario_file: A `.parquet` or `.csv` file for every path: `path`, `years`, `discount`, then yields in percent.
        float32: Simulate in single precision, which suits GPUs. The draws differ from those in double precision.
        progress: Called with the number of paths done and their total.
    """
    if not float32:
        require_float64()
    models = as_models(model)
    model = models[0]
    measure, steps = one_of("measure", measure, MEASURES), whole_steps(model, years, "--years")
    seen = np.array([whole_steps(model, maturity, "A maturity") for maturity in np.unique(to_years(maturities))])
    at = whole_steps(model, min(years, max(1, model.step)) if horizon is None else horizon, "--horizon")
    if at > steps:
        raise InputError(f"--horizon cannot be beyond the {years:g} years simulated.")
    messages = list(model.warnings)
    if (needed := max(steps, seen.max())) > len(model.forwards):
        messages.append(
            f"The model ends at {len(model.forwards) * model.step:g} years; its last forward and volatility are "
            "repeated beyond."
        )
    if measure == "real-world" and model.reversion is None and not np.any(model.prices_of_risk):
        messages.append("This model has no prices of risk, so its real-world paths are its risk-neutral ones.")
    models = [lengthened(one, needed) for one in models]
    model = models[0]
    resolved = None if portfolio is None else _resolved(portfolio, model)
    book = None if resolved is None else resolved.netted((24, 1024), years_ahead=at * model.step)
    messages += [] if resolved is None else resolved.warnings
    shared = jax.tree.map(
        lambda part: jnp.asarray(
            part, (np.float32 if float32 else float) if np.asarray(part).dtype.kind == "f" else None
        ),
        [(one.volatility, one.forwards, *_prices_of_risk(one, measure), seen, book) for one in models],
    )
    key, chunks = random_key(seed), path_chunks(paths, _PAIRS)
    results = run_chunks(
        partial(_chunk, steps=steps, horizon=at),
        lambda pairs: (pairs[0] + np.arange(_PAIRS), key, *shared[pairs[0] // _PAIRS % len(shared)]),
        chunks,
        threads=True,
        # [..., side, pair] to [..., pair, side], so that a path is numbered beside its mirror image
        finish=partial(jax.tree.map, lambda part: np.stack(np.split(part.astype(float, copy=False), 2, axis=-1), -1)),
    )

    times, total = model.step * np.arange(1, steps + 1), 2 * (chunks[-1][-1] + 1)
    today = np.exp(-model.step * np.cumsum(model.forwards))
    start = -np.log(today[seen - 1]) / (model.step * seen)
    gaps, squares, values, fan = np.zeros(steps), np.zeros(steps), [], _Histogram((steps, len(seen)))
    with _scenario_writer(scenario_file, times, model.step * seen, start) as write:
        for pairs, found in zip(chunks, results, strict=True):
            discounts, yields, worth = take(found, (..., slice(len(pairs)), slice(None)))
            if not (np.isfinite(discounts).all() and np.isfinite(yields).all()):
                raise JaxratesError(
                    "Some paths overflowed: the volatility is too large for this horizon. Use fewer --years."
                )
            gap = discounts.mean(axis=-1) - today[:steps, None]
            gaps, squares = gaps + gap.sum(axis=1), squares + (gap**2).sum(axis=1)
            fan.add(yields.reshape(steps, len(seen), -1))
            values += [] if worth is None else [worth.ravel()]
            write(2 * pairs[0], discounts.reshape(steps, -1), yields.reshape(steps, len(seen), -1))
            (progress or advance)(2 * (pairs[-1] + 1), total)

    count = total // 2
    errors = np.sqrt(np.maximum(squares / count - (gaps / count) ** 2, 0) / (count - 1))
    martingale = pd.DataFrame(
        {"curve_discount": today[:steps], "simulated_discount": today[:steps] + gaps / count, "std_error": errors},
        pd.Index(times, name="maturity"),
    )
    levels = np.concatenate(
        [np.broadcast_to(start[None, :, None], (1, len(seen), len(QUANTILES))), fan.quantiles(QUANTILES)]
    )
    index = pd.MultiIndex.from_product([[0.0, *times], model.step * seen], names=["years", "maturity"])
    result = Scenarios(
        model=model,
        paths=total,
        measure=measure,
        martingale=martingale if measure == "risk-neutral" else None,
        quantiles=pd.DataFrame(levels.reshape(-1, len(QUANTILES)), index, [f"p{100 * level:g}" for level in QUANTILES]),
        values=pd.Series(np.concatenate(values), name="value").rename_axis("path") if values else None,
        negative=pd.DataFrame(
            fan.share_below(0.0), pd.Index(times, name="years"), pd.Index(model.step * seen, name="maturity")
        ),
        horizon=at * model.step,
        coverage=None if resolved is None else resolved.coverage_text,
    )
    if result.largest_miss > 4:
        messages.append(
            f"The martingale test misses by {result.largest_miss:.1f} standard errors. Use more paths before trusting "
            "these."
        )
    return replace(result, warnings=warn([*messages, *implausible(result)]))


class _Histogram:
    """Counts in bins of a basis point: quantiles of any number of paths in fixed memory."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.counts = np.zeros((*shape, _BINS), np.int32)
        self.least, self.most = np.full(shape, np.inf), np.full(shape, -np.inf)

    def add(self, values: np.ndarray) -> None:
        self.least, self.most = np.minimum(self.least, values.min(axis=-1)), np.maximum(self.most, values.max(axis=-1))
        bins = np.clip((values - _LOWEST) / _BIN, 0, _BINS - 1).astype(np.int64)
        bins += _BINS * np.arange(self.least.size).reshape(*self.least.shape, 1)
        np.add.at(self.counts.reshape(-1), bins.ravel(), np.int32(1))

    def share_below(self, level: float) -> np.ndarray:
        return self.counts[..., : round((level - _LOWEST) / _BIN)].sum(axis=-1) / self.counts.sum(axis=-1)

    def quantiles(self, levels: tuple[float, ...]) -> np.ndarray:
        found = []
        for counts in self.counts.reshape(-1, _BINS):
            totals = np.cumsum(counts)
            ranks = np.array(levels) * totals[-1]
            bins = np.searchsorted(totals, ranks)
            found.append(_LOWEST + _BIN * (bins + 1 - (totals[bins] - ranks) / counts[bins]))
        return np.clip(np.reshape(found, (*self.least.shape, -1)), self.least[..., None], self.most[..., None])


@contextlib.contextmanager
def _scenario_writer(
    file: str | os.PathLike[str] | None, times: np.ndarray, maturities: np.ndarray, start: np.ndarray
) -> Iterator[Callable[..., None]]:
    if file is None:
        yield lambda *chunk: None
        return
    import pyarrow
    import pyarrow.csv
    import pyarrow.parquet

    path = Path(file)
    kind = one_of("The scenario file's ending", path.suffix, (".parquet", ".csv"))
    names = ["years", "discount", *(f"zero_{tenor_label(years)}" for years in maturities)]
    schema = pyarrow.schema([("path", pyarrow.int64()), *((name, pyarrow.float64()) for name in names)])

    def write(first: int, discounts: np.ndarray, yields: np.ndarray) -> None:
        later = np.concatenate(
            [np.broadcast_to(times[:, None], discounts.shape)[:, None], discounts[:, None], 100 * yields], axis=1
        )
        table = (
            np.insert(later, 0, np.array([0, 1, *100 * start])[:, None], axis=0)
            .transpose(1, 2, 0)
            .reshape(len(names), -1)
        )
        writer.write_table(
            pyarrow.table([np.repeat(first + np.arange(discounts.shape[1]), len(times) + 1), *table], schema=schema)
        )

    opener = pyarrow.parquet.ParquetWriter if kind == ".parquet" else pyarrow.csv.CSVWriter
    with staged(path.parent) as path_for, opener(str(path_for(path.name)), schema) as writer:
        yield write
