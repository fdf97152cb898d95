import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.output import csv_bytes, write_files


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), jr.JaxratesError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_part_way_leaves_earlier_outputs_whole(tmp_path, monkeypatch, failure, raised):
    write_files(tmp_path, {"a.csv": "old a", "b.csv": "old b"})
    write_bytes = Path.write_bytes

    def fail_on_b(path, content):
        write_bytes(path, content[:2])
        if content == b"new b":
            raise failure

    monkeypatch.setattr(Path, "write_bytes", fail_on_b)
    with pytest.raises(raised):
        write_files(tmp_path, {"a.csv": "new a", "b.csv": "new b"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old a", "b.csv": "old b"}


def test_a_file_in_the_way_of_the_folder(write):
    with pytest.raises(jr.JaxratesError, match="a file, not a folder"):
        write_files(write("x"), {"a.csv": "a"})


def test_a_file_that_is_open_elsewhere_leaves_all_the_others_as_they_were(tmp_path, monkeypatch):
    write_files(tmp_path, {"a.csv": "old a", "c.csv": "old c"})
    replace = Path.replace

    def locked(path, target):
        if target.name == "c.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(jr.JaxratesError, match="c.csv is read-only, or open in another program.*unchanged"):
        write_files(tmp_path, {"a.csv": "new a", "b.csv": "new b", "c.csv": "new c"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old a", "c.csv": "old c"}


def test_a_long_table_of_numbers_is_written_to_fifteen_digits():
    values = [100 * 0.0469, -1 / 3, 0.0, np.nan, 1e-30, 123456789012345678.0, 2.5e-7, np.inf]
    table = pd.DataFrame([values], pd.DatetimeIndex(["2024-02-29"], name="date")).rename(columns=lambda k: k / 4)
    heading, row = csv_bytes(table).decode().splitlines()
    assert heading.startswith("date,0,0.25,")
    assert row.startswith("2024-02-29,4.69,-0.333333333333333,0,,")
    assert list(map(float, row.split(",")[5:])) == values[4:]
