import os
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import hypothesis
import jax
import jaxtyping
import pytest
from typer.testing import CliRunner

import jaxrates as jr
from jaxrates.cli.process import collect_garbage_rarely, compile_short_loops_whole

compile_short_loops_whole()
collect_garbage_rarely()
# Workers, and the commands that tests start, share one cache away from the user's.
CACHE = os.environ.setdefault("JAXRATES_CACHE", str(Path(tempfile.gettempdir()) / f"jaxrates-tests-{os.getuid()}"))

# Every module with a shape annotation has it checked, and a silent broadcast or change of type is an error.
SOURCE = Path(jr.__file__).parent
KERNELS = [
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
    for path in SOURCE.rglob("*.py")
    if re.search(r"\b(Float|Int|Bool)\[", path.read_text(encoding="utf-8"))
]
assert KERNELS and not set(KERNELS) & set(sys.modules), "a module loaded before the hook would go unchecked"
jaxtyping.install_import_hook(KERNELS, "beartype.beartype")

from jaxrates.numerics import kernels  # noqa: E402

# Most of what the tests compile runs once, on small data. The samplers, and other processes, compile as usual.
_LIGHTLY = " ".join(f"--{name}={str(value).lower()}" for name, value in kernels.CPU_OPTIONS["low"].items())
with mock.patch.dict(os.environ, XLA_FLAGS=f"{os.environ.get('XLA_FLAGS', '')} {_LIGHTLY}".strip()):
    jax.devices()
kernels.CPU_OPTIONS["high"] = kernels.CPU_OPTIONS["high"] | {"xla_backend_optimization_level": 3}
kernels._COMPILED.room = 10**9  # the tests use every kernel, and come back to them
jr.use_cache(CACHE)


@pytest.fixture(autouse=True, scope="session")
def _every_kernel_lowers_for_cuda():
    """Each is lowered the first time that a test calls it, with that call's arguments."""
    call, seen = kernels.Kernel.__call__, set()

    def lowered_first(self, *arguments, **keywords):
        result = call(self, *arguments, **keywords)
        if self.__wrapped__ not in seen and not any(
            isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(result)
        ):
            seen.add(self.__wrapped__)
            assert "callback" not in self.trace(*arguments, **keywords).lower(lowering_platforms=("cuda",)).as_text()
        return result

    with mock.patch.object(kernels.Kernel, "__call__", lowered_first):
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("exhaustive"):
            item.add_marker("slow")


def _be_strict():
    jax.config.update("jax_numpy_rank_promotion", "raise")
    jax.config.update("jax_numpy_dtype_promotion", "strict")


_be_strict()

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis.settings.load_profile("seeded")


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

    yield invoke
    jr.use_cache(CACHE)  # a test may have pointed the command elsewhere
