import functools
import gc
import io
import os
import re
import shutil
import subprocess
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.bundled import DATA
from jaxrates.cache import entries, folders, memory
from jaxrates.cache.encoding import UnstorableError, decode, encode, fingerprint
from jaxrates.curves import evaluate
from jaxrates.curves.evaluate import discounts_at
from jaxrates.display import progress
from jaxrates.errors import InputError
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


def test_a_users_wrapper_does_not_take_our_functions_fingerprint(cache, monkeypatch):
    ours = evaluate._discounts.__wrapped__
    doubled = functools.wraps(ours)(lambda *arguments: 2 * ours(*arguments))
    shape = jax.tree.map(lambda leaf: leaf[0], jr.fit_curves(panel(PAR)).shapes)
    plain = kernels.kernel(ours)(np.ones(1), shape)
    assert entries.entry_for("traced", ours, ())
    np.testing.assert_array_equal(kernels.kernel(doubled)(np.ones(1), shape), 2 * plain)
    with pytest.raises(UnstorableError):
        fingerprint(jax.grad(ours))
    monkeypatch.setattr(evaluate, "_discounts", doubled)
    with pytest.raises(UnstorableError):
        fingerprint(doubled)


def test_the_key_has_the_version_of_every_library_that_a_kernels_module_imports(cache, monkeypatch):
    texts = [path.read_text(encoding="utf-8") for path in Path(jr.__file__).parent.rglob("*.py")]
    imports = [set(re.findall(r"^ *(?:import|from) (\w+)[\w.]*(?: import| as|$)", text, re.M)) for text in texts]
    libraries = set().union(*(names for names in imports if "jax" in names))
    libraries -= {*sys.stdlib_module_names, "jaxrates", "platformdirs"}
    assert "numpyro" in libraries
    before = entries.entry_for("fitted", discounts_at, ())
    for library in libraries:
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, library, SimpleNamespace(__version__="0.0.0"))
            assert entries.entry_for("fitted", discounts_at, ()) not in (before, None), library


def test_source_that_changes_after_import_is_never_taken_for_what_runs(tmp_path):
    shutil.copytree(Path(jr.__file__).parent, tmp_path / "jaxrates", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(DATA, tmp_path / "data")

    def digests(*steps):
        script = "\n".join(["import jaxrates, pathlib", *steps])
        command = [sys.executable, "-c", script]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout.split()

    show = "from jaxrates.cache.sources import source_digest; print(source_digest())"
    edit = "file = pathlib.Path('jaxrates/errors.py'); file.write_bytes(file.read_bytes() + b'#')"
    [first] = digests(show)
    assert digests(show, edit, show) == [first, "None"]
    assert digests(edit, show) == ["None"]
    assert digests(show)[0] not in (first, "None")


def test_nothing_is_kept_once_the_source_has_changed(cache, monkeypatch):
    monkeypatch.setattr(entries, "source_digest", lambda: None)
    assert entries.entry_for("fitted", discounts_at, ()) is None


def test_a_kernel_runs_without_the_method_that_rebuilds_a_structure(cache, monkeypatch):
    shape = jax.tree.map(lambda leaf: leaf[0], jr.fit_curves(panel(PAR)).shapes)
    expected = discounts_at(shape, np.ones(1))
    monkeypatch.setattr(kernels, "_COMPILED", memory.LruCache(10**9))
    monkeypatch.setattr(kernels, "PyTreeDef", object)
    np.testing.assert_array_equal(discounts_at(shape, np.ones(1)), expected)


@pytest.mark.parametrize("option", [{"xla_cpu_no_such_option": True}, {"xla_cpu_prefer_vector_width": "wide"}])
def test_a_kernel_runs_without_an_option_that_xla_refuses(monkeypatch, option):
    assert kernels.compiler_options("usual")
    monkeypatch.setitem(kernels.CPU_OPTIONS, "usual", option)
    square = kernels.kernel(lambda x: x**2)
    assert (square(3.0), square.options) == (9, {})


def test_the_least_recently_used_go_first_and_the_newest_always_stays():
    cache = memory.LruCache(room=5)
    cache.put("a", 1, size=2)
    cache.put("b", 2, size=2)
    cache.get("a")
    cache.put("c", 3, size=2)
    assert [cache.get(key) for key in "abc"] == [1, None, 3]
    cache.put("d", 4, size=9)
    assert [cache.get(key) for key in "acd"] == [None, None, 4]


def test_a_repeated_job_may_take_twice_the_room_and_no_more():
    def misses(cache, keys):
        return len([cache.put(key, "code") for key in keys if cache.get(key) is None])

    cache = memory.LruCache(room=5)
    assert [misses(cache, range(9)) for _ in range(3)] == [9, 4, 0]
    cache.put("new", "code")
    assert sum(cache.get(key) is not None for key in range(9)) == 4
    for key in np.random.default_rng(0).integers(14, size=300):
        misses(cache, [key])
        assert len(cache._entries) <= 10


@pytest.fixture
def little_room(monkeypatch):
    """For about three small kernels. The rest of the tests keep what they have compiled."""
    monkeypatch.setattr(kernels, "_COMPILED", memory.LruCache(800_000))
    monkeypatch.setattr(kernels, "_JITTED", memory.LruCache(2))
    monkeypatch.setattr(kernels, "forget_library_code", released := mock.Mock())
    return released


def executables():
    gc.collect()
    return len(jax.devices()[0].client.live_executables())


def test_threads_with_ever_new_shapes_keep_few_executables_and_never_lose_the_one_in_use(little_room):
    traces = []
    total = kernels.kernel(lambda x: traces.append(len(x)) or x.sum())
    before = executables()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda count: float(total(np.ones(count))), [*range(2, 10)] * 2)) == [*range(2, 10)] * 2
    for count in range(10, 16):
        total(np.ones(1))
        total(np.ones(count))
    assert executables() - before <= 3
    assert traces.count(1) == 1
    assert little_room.called


@pytest.mark.parametrize("transform", [lambda function: function, jax.grad])
def test_a_kernel_lets_go_of_old_closures(little_room, transform):
    apply = kernels.kernel(lambda x, function: function(x), static="function")
    apply(1.0, abs)  # the first call is also lowered for CUDA, and so kept
    closures = weakref.WeakSet()
    for slope in range(9):
        closures.add(closure := lambda x, slope=slope: slope * x)
        assert transform(functools.partial(apply, function=closure))(1.0) == slope
    gc.collect()
    assert len(closures) <= 6  # three kept, and the keys of three more


@pytest.mark.slow
def test_calibrate_lets_go_of_old_objectives(little_room):
    objectives = []
    for level in (1.0, 2.0, 3.0):
        objectives.append(weakref.ref(objective := lambda trial, level=level: trial - level))
        assert jr.calibrate(objective, np.zeros(2)).parameters == pytest.approx(level)
    gc.collect()
    assert [kept() for kept in objectives[1:]] == [None, objective]  # the first may have been lowered for CUDA


@pytest.mark.slow
def test_jaxs_own_code_is_dropped_and_a_users_only_when_maps_run_short():
    script = """
import jax, numpy as np
from jaxrates.cache import memory
from jaxrates.numerics.kernels import kernel
traces = []
own = jax.jit(lambda x: traces.append(x) or jax.numpy.sin(x))
own(1.0)
for count in range(5):
    jax.numpy.cos(np.ones(count))
memory.forget_library_code()
own(1.0)
print(len(jax.devices()[0].client.live_executables()), len(traces))
memory._MOST_MAPS = memory._SPARE_MAPS = 0
for count in range(8):
    kernel(jax.numpy.sum)(np.ones(count))
own(1.0)
print(len(traces))
"""
    printed = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    assert printed.split() == ["1", "1", "2" if sys.platform == "linux" else "1"]


def test_the_room_for_code_can_be_set(monkeypatch):
    monkeypatch.setenv("JAXRATES_COMPILED_MB", "500")
    assert memory.room_for_code() == 500_000_000
    monkeypatch.setenv("JAXRATES_COMPILED_MB", "1GB")
    with pytest.raises(InputError, match="JAXRATES_COMPILED_MB"):
        memory.room_for_code()


def test_a_stored_trace_gives_the_same_bits_without_tracing(cache, monkeypatch):
    def fitted():
        kernels._COMPILED.clear()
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
