"""How a historian holds a lab tag, and which of its other tags would give that away."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.errors import InputError, listed, shown, unknown
from ...common.quantities import duration
from ...historian.table import matching, tag_names
from ..tables import readings, sample_period

STAMPS = ("sampled", "reported")
_HELD_SHARE = 0.45


def lab_column(table: pd.DataFrame, target: str) -> np.ndarray:
    if target not in table.columns:
        raise InputError(f"target: {unknown('tag', target, tag_names(table))}")
    return readings(table, [target])[:, 0]


def delay_in_samples(delay: int | str, table: pd.DataFrame) -> int:
    """From a whole number of samples, or a time such as `2 h`, which is rounded up."""
    if str(delay).strip().isdecimal():
        return int(delay)
    try:
        seconds = duration(delay)
    except InputError:
        raise InputError(
            f"lab delay: expected a whole number of samples from 0, or a time such as 2 h, "
            f"but found {shown(delay)}"
        ) from None
    if not (period := sample_period(table)):
        raise InputError("lab delay: the rows have no times, so give it as a number of samples")
    return int(np.ceil(seconds / period - 1e-9))


def is_held(labs: np.ndarray) -> bool:
    """Whether each result stands in every row until the next, as most historians have it."""
    return bool((labs[1:] == labs[:-1]).sum() > _HELD_SHARE * (~np.isnan(labs)).sum())


def _changes(values: np.ndarray) -> np.ndarray:
    """Mark each reading that differs from the last one in its column."""
    return ~np.isnan(values) & (values != pd.DataFrame(values).ffill().shift().to_numpy())


def sampled(column: np.ndarray, held: bool, shift: int, wait: int) -> np.ndarray:
    """Each result once, `shift` rows up, in its sample's row. `wait` earlier rows come first."""
    if held:
        column = np.where(_changes(column[:, np.newaxis])[:, 0], column, np.nan)
    return np.concatenate([np.full(wait - shift, np.nan), column, np.full(shift, np.nan)])


def input_tags(
    training: pd.DataFrame, target: str, tags: Sequence[str] | None, exclude: Sequence[str] | None
) -> list[str]:
    """The tags that fit the patterns. One that is named in full is never left out."""
    names = tag_names(training)
    unwanted = {target, *matching(exclude or [], names)}
    chosen = [name for name in tag_names(training, tags) if name not in unwanted]
    named = [tags] if isinstance(tags, str) else tags or []
    leaks = [name for name in _leaks(training, target, chosen) if name not in named]
    if leaks:
        warnings.warn(
            f"left out, since they seem to come with the results for {target}: {listed(leaks)}; "
            "name one in full with --tag to use it",
            stacklevel=3,
        )
    return [name for name in chosen if name not in leaks]


def _leaks(training: pd.DataFrame, target: str, tags: list[str]) -> list[str]:
    """Other results of the same sample, copies of the lab tag, and the flow made from it."""
    values = readings(training, [target, *tags])
    changes = _changes(values)
    results, others = changes[:, :1], changes[:, 1:]
    both, counts = (results & others).sum(axis=0), others.sum(axis=0)
    # A lab may measure another quality of the sample more often, as hourly beside once a shift.
    more_often = (both >= 0.1 * counts) & (counts < 0.3 * len(values))
    together = ((both >= 0.8 * counts) | more_often) & (both >= 0.5 * results.sum())
    together &= 0 < results.sum() < 0.6 * len(values)
    same = (values[:, 1:] == values[:, :1]).sum(axis=0) > 0.9 * (~np.isnan(values[:, 0])).sum()
    made = target.replace(".x.", ".flow.")
    return [tag for tag, leaks in zip(tags, together | same, strict=True) if leaks or tag == made]
