"""Times that go back because they are written wrongly, which sorting would hide."""

import numpy as np
import pandas as pd

from .options import Reading

_HALF_DAY = np.timedelta64(12, "h")


def check_dates(times: np.ndarray, lines: np.ndarray, reading: Reading) -> None:
    """Refuse dates that are out of order, if one known slip explains the steps back."""
    steps = np.diff(times)
    zero = np.zeros((), steps.dtype)
    falls, climbs = np.flatnonzero(steps < zero), steps[steps > zero]
    if not 0 < 2 * len(falls) < len(climbs):
        return
    dates = pd.DatetimeIndex(times)
    if _lacks_afternoons(dates, steps[falls], np.median(climbs)):
        cause = "as on a 12-hour clock with no AM and PM; export it with a 24-hour clock"
    elif _has_swapped_days(dates):
        cause = (
            "and is in order if day and month change places up to the twelfth, so a spreadsheet "
            "has probably swapped them; read the original export instead"
        )
    else:
        return
    row = falls[0]
    raise reading.refusal(
        f"the time goes back from {dates[row]} to {dates[row + 1]}, {cause}", lines[row + 1]
    )


def _lacks_afternoons(dates: pd.DatetimeIndex, falls: np.ndarray, usual: np.ndarray) -> bool:
    hours = dates.to_series().dt.hour
    mended = falls + _HALF_DAY
    return bool(hours.between(1, 12).all() and (np.abs(mended - usual) <= usual).mean() > 0.8)


def _has_swapped_days(dates: pd.DatetimeIndex) -> bool:
    parts = dates.to_series().dt
    month, day = parts.month.to_numpy(), parts.day.to_numpy()
    within_year = np.where(day <= 12, 100 * day + month, 100 * month + day)
    days = 10_000 * parts.year.to_numpy() + within_year
    seconds = (dates.to_numpy() - parts.normalize().to_numpy()) / np.timedelta64(1, "s")
    # With no later day, `day_first` alone settles the order.
    return bool((day > 12).any() and (np.diff(86400 * days + seconds) >= 0).all())
