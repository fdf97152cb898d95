"""The path factor of Gürkaynak, Sack and Swanson (2005), and the yield curve's response to both surprises."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, quoted_range
from jaxrates.curves.steps import like_for_like
from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.market.dates import iso, span_text
from jaxrates.policy.decisions import CHANGES

SURPRISES = ("target", "path")
FEWEST_DECISIONS = 16
_MATURITIES = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
_FEWEST_MOVES = 3
_USUALLY = 0.9


class Responses(NamedTuple):
    """The zero yields' responses, in bp for each bp of surprise.

    Attributes:
        maturities: In years.
        slopes: [surprise, maturity]: of the target, and then of the path if it could be estimated.
        covariance: [surprise, maturity, maturity], of the slopes.
        r2: By maturity.
        largest: By surprise: the largest in the sample, in bp.
        decisions: How many the sample has.
        sample: Its dates and sources, in words.
        caution: Names a decision that outweighs all the others, if one does.
    """

    maturities: np.ndarray
    slopes: np.ndarray
    covariance: np.ndarray
    r2: np.ndarray
    largest: np.ndarray
    decisions: int
    sample: str
    caution: str

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    @property
    def errors_to_95(self) -> float:
        """How many standard errors a 95% interval reaches to each side."""
        from scipy.special import stdtrit

        return float(stdtrit(self.decisions - len(self.slopes) - 1, 0.975))


def path_weights(changes: np.ndarray) -> np.ndarray:
    """What each of `CHANGES` counts for in the path surprise, from a sample [decision, change].

    Of the first two principal components, the path is the combination that is uncorrelated with the target surprise.
    It is scaled to move the last change, the rate about a year ahead, one for one.
    """
    centred = changes - changes.mean(axis=0)
    deviations = centred.std(axis=0)
    components = np.linalg.svd(centred / deviations, full_matrices=False)[2][:2].T / deviations[:, None]
    with_target = centred[:, 0] @ centred @ components
    weights = components @ np.array([-with_target[1], with_target[0]])
    factor = centred @ weights
    return weights * (factor @ centred[:, -1]) / (factor @ factor)


def factor_sample(decisions: pd.DataFrame) -> pd.DataFrame | None:
    """The decisions that have every change; None if they are too few, or too alike, to show two factors."""
    sample = decisions.dropna(subset=list(CHANGES))
    changes = sample[list(CHANGES)].to_numpy()
    if len(sample) < FEWEST_DECISIONS or not all(map(_varies, changes.T)):
        return None
    return sample if np.linalg.eigvalsh(np.corrcoef(changes.T))[-2] > 1e-6 else None


def _varies(values: np.ndarray) -> bool:
    """Whether the values would still vary with any one left out."""
    return len(values) - np.unique(values.round(4), return_counts=True)[1].max(initial=0) >= _FEWEST_MOVES


def yield_changes(curves: Curves, decisions: pd.DataFrame) -> pd.DataFrame:
    """The yields' changes in bp, by decision and maturity, over the futures' own windows. Nothing is extrapolated.

    A decision is left out if either close lacks a curve, or a maturity that the others have, or if no quote moved.
    """
    starts = curves.dates.get_indexer(decisions["before"])
    ends = curves.dates.get_indexer(decisions["after"])
    is_fitted = np.append(curves.status.to_numpy() == "ok", False)  # the last is for row -1, a date that is absent
    quotes = curves.panel.quotes.to_numpy()
    usable = is_fitted[starts] & is_fitted[ends] & (np.abs(quotes[ends] - quotes[starts]) > 0).any(axis=1)
    if not usable.any():
        return pd.DataFrame(index=decisions.index[:0])
    steps = like_for_like(curves, starts[usable], ends[usable])
    shortest, longest = quoted_range(steps.after)
    is_quoted = (shortest[:, None] - 1e-3 <= _MATURITIES) & (longest[:, None] + 1e-3 >= _MATURITIES)
    dates = decisions.index[decisions["after"].isin(steps.dates).to_numpy() & usable]
    table = pd.DataFrame(1e4 * steps.zero(_MATURITIES)[1], dates, _MATURITIES).where(is_quoted)
    return table.loc[:, is_quoted.mean(axis=0) >= _USUALLY].dropna()


def estimate_responses(decisions: pd.DataFrame, curves: Curves, futures: str) -> tuple[Responses, pd.DatetimeIndex]:
    """The responses by least squares, and the decisions that are left out for want of yields.

        change in yield = constant + slopes[0] target + slopes[1] path + error

    The errors are the jackknife's. It estimates the path again without each decision, so they allow for that step.
    """
    sample = factor_sample(decisions)
    has_path = sample is not None
    if sample is None:
        sample = decisions.dropna(subset="target")
    moves = yield_changes(curves, sample)
    has_yields = sample.index.isin(moves.index)
    changes = sample[list(CHANGES)].to_numpy()
    if len(moves) < FEWEST_DECISIONS or moves.empty:
        raise InputError(
            f"The responses need {FEWEST_DECISIONS} decisions, each with futures prices and yields at the closes "
            f"before and after it. The futures have {len(sample)}, and {curves.source} has {len(moves)} of those."
        )
    if not _varies(changes[has_yields, 0]):
        raise InputError("The responses need a longer history: nearly every target surprise in this one is the same.")
    yields = moves.reindex(sample.index).to_numpy()

    def regress(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        path = [changes @ path_weights(changes[kept])] if has_path else []
        design = np.column_stack([np.ones(len(changes)), changes[:, 0], *path])[kept & has_yields]
        return design, np.linalg.lstsq(design, yields[kept & has_yields])[0]

    design, coefficients = regress(np.ones(len(sample), bool))
    replicates = np.array([regress(kept)[1][1:] for kept in ~np.eye(len(sample), dtype=bool)])
    deviations = replicates - replicates.mean(axis=0)
    responses = Responses(
        maturities=moves.columns.to_numpy(float),
        slopes=coefficients[1:],
        covariance=np.einsum("dsm,dsn->smn", deviations, deviations) * (len(sample) - 1) / len(sample),
        r2=((design @ coefficients).var(axis=0) / moves.var(ddof=0)).to_numpy(),
        largest=np.abs(design[:, 1:]).max(axis=0),
        decisions=len(moves),
        sample=f"{count(len(moves), 'decision')}, {span_text(moves.index)}, in {futures} and {curves.source}",
        caution=_caution(pd.DataFrame(design[:, 1:], moves.index)),
    )
    return responses, sample.index[~has_yields]


def _caution(surprises: pd.DataFrame) -> str:
    squares = (surprises - surprises.mean()) ** 2
    shares = squares / squares.sum()
    return " ".join(
        f"The {name} response rests mostly on {iso(share.idxmax())}, which has {share.max():.0%} of those surprises' "
        "variance."
        for name, (_, share) in zip(SURPRISES, shares.items(), strict=False)
        if share.max() > 0.5
    )
