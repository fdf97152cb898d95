"""What `calibrate` returns."""

from collections import Counter
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.display.result import as_html
from jaxrates.numerics.status import NAMES_AND_MESSAGES, Status


class _Fields(NamedTuple):
    parameters: Any
    std_errors: Any
    loss: Any
    steps: Any
    converged: Any


class Calibration(_Fields):
    """The result of `calibrate`, as a named tuple and a pytree. With data, everything has a leading axis of dates.

    Attributes:
        parameters: The best point seen, in the structure of the start.
        std_errors: The same structure. They are infinite for a parameter that is not identified, and NaN for one that
            ends on a bound, or if the search failed.
        loss: The loss, or half the sum of squared residuals.
        steps: How many the solver took.
        converged: Whether it is a minimum, by our own test and not the solver's. `status` says more.
    """

    # Programs unpack the five fields, so the status is kept beside them.
    _code: Any = None

    def _with_code(self, code: Any) -> Self:
        vars(self)["_code"] = code
        return self

    def _replace(self, **changes: Any) -> Self:
        return super()._replace(**changes)._with_code(self._code)

    def _look_up(self, texts: list[str]) -> np.ndarray:
        """Each fit's text, from a list in the order of `Status`."""
        code = self._code
        if code is None:
            code = np.select([self.converged, np.isfinite(self.loss)], [Status.OK, Status.OUT_OF_STEPS], Status.NO_LOSS)
        return np.asarray(np.array(texts)[np.asarray(code, int)])

    @property
    def status(self) -> np.ndarray:
        """`ok`, `not identified`, `no minimum`, `not a minimum`, `stalled`, `not converged`, `no finite derivative` or
        `no finite loss`."""
        return self._look_up([NAMES_AND_MESSAGES[status].name for status in Status])

    @property
    def message(self) -> np.ndarray:
        """What the status means, and what to do about it."""
        return self._look_up([NAMES_AND_MESSAGES[status].message for status in Status])

    @property
    def source(self) -> str:
        """What was fitted, in words."""
        return "an objective of your own"

    @property
    def warnings(self) -> tuple[str, ...]:
        """One for each way in which fits failed. They are never issued, since `calibrate` may run inside `jit`."""
        outcomes = Counter(zip(self.status.ravel(), self.message.ravel(), strict=True))
        return tuple(
            f"{text.count(number, 'fit')} ended as `{status}`. {message}"
            for (status, message), number in outcomes.items()
            if status != "ok"
        )

    def summary(self) -> str:
        """Each parameter and its error, or over dates the medians of those that converged, as text."""
        dates = np.size(self.loss)
        converged = np.ravel(self.converged)
        shown = converged if converged.any() else ~converged
        parts = {"estimate": self.parameters, "std_error": self.std_errors}
        table = pd.DataFrame({name: parameter_table(part, dates)[shown].median() for name, part in parts.items()})
        elements = _elements(self.parameters, np.ndim(self.loss))
        if any(elements):
            table.insert(0, "element", elements)
        title = f"{converged.sum():,} of {text.count(dates, 'fit')} converged, in up to {np.max(self.steps)} steps"
        return text.sections(text.table(title + (". Medians" if dates > 1 else ""), table, ".5g"), *self.warnings)

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self)


def _flatten(fit: Calibration) -> tuple[list[tuple[Any, Any]], None]:
    return [(jax.tree_util.GetAttrKey(name), getattr(fit, name)) for name in (*fit._fields, "_code")], None


def _unflatten(_: None, children: Any) -> Calibration:
    *figures, code = children
    return Calibration(*figures)._with_code(code)


jax.tree_util.register_pytree_with_keys(Calibration, _flatten, _unflatten)


def reached_minimum(fit: Calibration) -> Any:
    """Whether it converged or levelled off. That will do where a parameter's limit is allowed, like a zero variance."""
    return jnp.asarray(fit._code) <= Status.LEVELS_OFF


def parameter_table(tree: Any, dates: int) -> pd.DataFrame:
    """A row for each date, and a named column for each number of a pytree."""
    columns = {}
    for path, leaf in jax.tree.leaves_with_path(tree):
        name = jax.tree_util.keystr(path, simple=True, separator=".")
        values = np.reshape(leaf, (dates, -1)).T
        for index, column in enumerate(values):
            columns[name if name and len(values) == 1 else f"{name}[{index}]"] = np.asarray(column)
    return pd.DataFrame(columns)


def _elements(tree: Any, date_axes: int) -> list[str]:
    """Each number's position in its array as an ordinal, since labels here count from 0 and a posterior's from 1."""
    shapes = [np.shape(leaf)[date_axes:] for leaf in jax.tree.leaves(tree)]
    return [
        ", ".join(text.ordinal(position + 1) for position in index) for shape in shapes for index in np.ndindex(shape)
    ]
