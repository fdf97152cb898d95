"""Every simulated path, written to Parquet or CSV a chunk at a time."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from jaxrates.errors import one_of
from jaxrates.hjm.tally import Grid
from jaxrates.io.output import staged
from jaxrates.market.tenors import tenor_label


@contextlib.contextmanager
def scenario_writer(file: str | os.PathLike[str] | None, grid: Grid) -> Iterator[Callable[..., None]]:
    """Gives a function of the first path's number, the discounts [time, path] and the yields [time, maturity, path]."""
    if file is None:
        yield lambda *chunk: None
        return
    import pyarrow
    import pyarrow.csv
    import pyarrow.parquet

    path = Path(file)
    kind = one_of("The scenario file's ending", path.suffix, (".parquet", ".csv"))
    names = ["years", "discount", *(f"zero_{tenor_label(years)}" for years in grid.maturities)]
    schema = pyarrow.schema([("path", pyarrow.int64()), *((name, pyarrow.float64()) for name in names)])
    today = np.array([0, 1, *100 * grid.yields])

    def write(first: int, discounts: np.ndarray, yields: np.ndarray) -> None:
        times = np.broadcast_to(grid.times[:, None], discounts.shape)
        later = np.concatenate([times[:, None], discounts[:, None], 100 * yields], axis=1)
        columns = np.insert(later, 0, today[:, None], axis=0).transpose(1, 2, 0).reshape(len(names), -1)
        numbers = np.repeat(first + np.arange(discounts.shape[1]), len(grid.times) + 1)
        writer.write_table(pyarrow.table([numbers, *columns], schema=schema))

    opener = pyarrow.parquet.ParquetWriter if kind == ".parquet" else pyarrow.csv.CSVWriter
    with staged(path.parent) as path_for, opener(str(path_for(path.name)), schema) as writer:
        yield write
