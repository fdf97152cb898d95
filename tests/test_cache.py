import io
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.cache import entries, folders
from jaxrates.cache.encoding import UnstorableError, decode, encode, fingerprint
from jaxrates.curves.evaluate import discounts_at
from jaxrates.display import progress
from jaxrates.numerics import kernels
from jaxrates.report.elements import Element
from tests.helpers import PAR, panel


@pytest.fixture
def cache(tmp_path):
    before = folders.folder_in_use()
    yield jr.use_cache(tmp_path / "cache")
    jr.use_cache(before)


def test_values_come_back_as_they_went():
    values = [None, True, 2**70, -0.0, "a\nb", (1, [2.5]), {(1, "k"): np.float32(3)}, pd.Timestamp("2024-02-29")]
    values += [
        Element("table", [("array", "<f8")]),
        ["array", "<f8", [2]],
        np.arange(6).reshape(2, 3).T,
        np.zeros((0, 2)),
    ]
    assert repr(decode(encode(values))) == repr(values)


@pytest.mark.parametrize("name", ["os:system", "jaxrates.cli.process:Path", "jaxrates.errors:warn"])
def test_decoding_builds_nothing_but_our_own_records(name):
    with pytest.raises(UnstorableError):
        decode(b'["record", "%s", {}]\n' % name.encode())


def test_any_change_to_the_market_changes_its_fingerprint():
    curves = jr.fit_curves(panel([PAR, PAR + 0.001]))
    quotes = curves.panel.quotes
    changes = [
        {"quotes": np.nextafter(quotes, 1)},
        {"quotes": quotes.shift(freq="D")},
        {"quotes": quotes.rename(columns={30: 40})},
        {"source": "another file"},
        {"real": True},
    ]
    others = [replace(curves, panel=replace(curves.panel, **change)) for change in changes]
    assert len({fingerprint(one) for one in (curves, *others, replace(curves, status=curves.status + "!"))}) == 7
    assert fingerprint(curves) == fingerprint(jr.fit_curves(panel([PAR, PAR + 0.001])))


def test_a_users_own_class_is_never_taken_from_disk(cache):
    def flat(multiple):
        class Flat(NamedTuple):
            rate: float

            def integral(self, years):
                return multiple * self.rate * years

        return Flat(0.01)

    assert [discounts_at(flat(k), np.ones(1))[0] for k in (1, 2)] == pytest.approx(np.exp([-0.01, -0.02]))
    assert not list((cache / "traced").iterdir())


def test_a_stored_trace_gives_the_same_bits_without_tracing(cache, monkeypatch):
    def fitted():
        kernels._compiled.cache_clear()
        return jr.fit_curves(panel([PAR, PAR + 0.01])).zero().to_numpy()

    first = fitted()
    with monkeypatch.context() as patch:
        patch.setattr(jax.export, "export", lambda *_: pytest.fail("traced again"))
        np.testing.assert_array_equal(fitted(), first)
    assert jr.use_cache(False) is None
    assert jax.config.jax_compilation_cache_dir is None
    np.testing.assert_array_equal(fitted(), first)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-3], lambda b: b[:-1] + bytes([b[-1] ^ 1])])
def test_a_damaged_entry_is_worked_out_and_written_again(cache, damage):
    entry = cache / "fitted/entry"
    entries.kept(entry, lambda: np.arange(3.0))
    entry.write_bytes(damage(entry.read_bytes()))
    assert entries.kept(entry, lambda: "again") == "again"
    assert entries.kept(entry, lambda: "once more") == "again"


def test_writers_and_a_cleaner_never_show_a_reader_half_an_entry(cache):
    entry, value = cache / "fitted/entry", np.arange(1e5)

    def use(turn):
        if turn % 3 == 0:
            entry.unlink(missing_ok=True)
        return np.array_equal(entries.kept(entry, lambda: value), value)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(use, range(60)))
    assert not list(cache.glob("fitted/*.part"))


def test_the_cache_keeps_the_latest_entries_that_fit(cache, monkeypatch):
    monkeypatch.setitem(folders.MOST_BYTES, "fitted", 250)
    for number in range(4):
        entries.kept(cache / f"fitted/{number}", lambda: "x" * 70)
        os.utime(cache / f"fitted/{number}", (1e9 + number,) * 2)
    assert sorted(entry.name for entry in (cache / "fitted").iterdir()) == ["2", "3"]


def test_a_folder_that_cannot_be_made_only_costs_time(cache, write):
    assert jr.use_cache(write("a file") / "cache") is None
    assert jr.fit_curves(panel(PAR)).status.tolist() == ["ok"]


def test_a_kernel_is_a_jitted_function_in_every_other_way():
    power = kernels.kernel(lambda x, n=2: x**n, static="n")
    assert [power(3.0), power(3.0, 3), power(n=3, x=2.0), jax.grad(power)(3.0)] == [9, 27, 8, 6]
    assert jax.jit(lambda y: y + power(2.0))(1.0) == 5
    assert power(jnp.ones(2, jnp.float32)).dtype == jnp.float32
    with pytest.raises(TypeError):
        power(1.0, 2, 3)


@pytest.mark.slow
def test_a_report_is_the_same_from_an_empty_a_full_and_a_damaged_cache(tmp_path):
    settings = os.environ | {"JAXRATES_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "jaxrates", "report", "--start", "2010", "--out", tmp_path]

    def report():
        errors = subprocess.run(command, env=settings, check=True, capture_output=True, text=True).stderr
        return (tmp_path / "report.html").read_bytes(), errors

    first = report()
    assert report() == first
    damaged = [entry for part in folders.MOST_BYTES for entry in sorted((tmp_path / "cache" / part).iterdir())[::4]]
    for entry in damaged:
        entry.write_bytes(entry.read_bytes()[:20])
    assert report() == first
    assert len(damaged) > 15
    assert sum(entry.exists() and entry.stat().st_size == 20 for entry in damaged) < len(damaged) / 2


@pytest.mark.parametrize(("watched", "patience", "shown"), [(True, 0, True), (True, 60, False), (False, 0, False)])
def test_progress_shows_only_for_a_long_wait_that_someone_is_watching(monkeypatch, watched, patience, shown):
    screen = io.StringIO()
    monkeypatch.setattr(screen, "isatty", lambda: watched)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", patience)
    with progress.progress("Outer"), progress.progress("Inner"):
        progress.advance(1, 4)
        for _ in range(500 if shown else 5):
            time.sleep(0 if "25%" in screen.getvalue() else 0.01)
    lines = screen.getvalue().split("\r")
    assert any(line.startswith("Outer: 25%,") for line in lines) == shown
    assert "Inner" not in screen.getvalue()
    assert lines == [""] or lines[-2].isspace()
