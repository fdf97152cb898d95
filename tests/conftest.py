import os
import re
import sys
import tempfile
from pathlib import Path

# Before JAX loads: workers and the commands that tests start share one compilation cache, away from the user's.
os.environ.setdefault("JAXRATES_CACHE", str(Path(tempfile.gettempdir()) / f"jaxrates-tests-{os.getuid()}"))
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(os.environ["JAXRATES_CACHE"]) / "compiled"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")

import hypothesis
import jax
import jaxtyping
import pytest
from typer.testing import CliRunner

import jaxrates as jr
from jaxrates.cli.process import compile_short_loops_whole

compile_short_loops_whole()

# Every module with a shape annotation has it checked, and a silent broadcast or change of type is an error.
SOURCE = Path(jr.__file__).parent
KERNELS = [
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
    for path in SOURCE.rglob("*.py")
    if re.search(r"\b(Float|Int|Bool)\[", path.read_text(encoding="utf-8"))
]
assert KERNELS and not set(KERNELS) & set(sys.modules), "a module loaded before the hook would go unchecked"
jaxtyping.install_import_hook(KERNELS, "beartype.beartype")


def _be_strict():
    jax.config.update("jax_numpy_rank_promotion", "raise")
    jax.config.update("jax_numpy_dtype_promotion", "strict")


_be_strict()

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def _room_to_compile():
    """Each compiled kernel takes memory maps. Linux gives a process 65,530, and XLA aborts when they run out."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()


@pytest.fixture(scope="session")
def data():
    """The folder of publishers' files, which may not be redistributed."""
    if not os.environ.get("JAXRATES_DATA"):
        pytest.skip("set JAXRATES_DATA to the folder of publishers' files")
    return Path(os.environ["JAXRATES_DATA"])


@pytest.fixture(scope="session")
def treasury():
    return jr.fit_curves()


@pytest.fixture
def standard_promotion():
    """NumPyro and optax broadcast and mix types freely."""
    jax.config.update("jax_numpy_rank_promotion", "allow")
    jax.config.update("jax_numpy_dtype_promotion", "standard")
    yield
    _be_strict()


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="input.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / name

    return write_file


@pytest.fixture
def run():
    """The command, in this process."""
    from jaxrates.cli import app

    def invoke(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke
