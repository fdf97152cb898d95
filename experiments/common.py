"""What the paper scripts share."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrates.display.text import table


def data_folder() -> Path:
    if not os.environ.get("JAXRATES_DATA"):
        sys.exit("Set JAXRATES_DATA to the folder of publishers' files; docs/development.md lists them.")
    return Path(os.environ["JAXRATES_DATA"])


def later_treasury_files() -> list[Path]:
    """Those that continue the bundled history."""
    return sorted((data_folder() / "us_par").glob("daily-treasury-rates_202[4-9].csv"))


def show(title: str, frame: pd.DataFrame, style: str = ".2f") -> None:
    print(table(title, frame.set_axis([_name(row) for row in frame.index]), style), end="\n\n")


def beside(title: str, ours: pd.DataFrame, paper: Sequence[Sequence[float]], style: str = ".2f") -> None:
    """Each of our figures with the paper's in brackets."""
    cells = [
        [
            f"{mine:{style}} ({'-' if np.isnan(theirs) else format(theirs, style)})"
            for mine, theirs in zip(*rows, strict=True)
        ]
        for rows in zip(ours.to_numpy(float), paper, strict=True)
    ]
    show(f"{title}: ours (paper)", pd.DataFrame(cells, ours.index, ours.columns))


def _name(row: object) -> str:
    return " ".join(map(str, row)) if isinstance(row, tuple) else str(row)
