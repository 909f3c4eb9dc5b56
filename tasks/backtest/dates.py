"""The valuation dates of a backtest, from the options of the command or of Prefect's form."""

from datetime import date

import numpy as np

from reserving_core.data.periods import MONTHS_BY_GRAIN, Grain, shift_months
from reserving_core.errors import InputError


def chosen_dates(
    listed: list[date] | None, first: date | None, last: date | None, every: Grain | None
) -> list[date]:
    """The `listed` dates in order, or else one date `every` period from `first` up to `last`.

    Example:
        >>> dates = chosen_dates(None, date(2024, 3, 31), date(2024, 11, 1), "quarter")
        >>> [str(day) for day in dates]
        ['2024-03-31', '2024-06-30', '2024-09-30']
    """
    if listed and not (first or last or every):
        return sorted(set(listed))
    if listed or not (first and last and every):
        raise InputError("bad_setting", "Give either --dates, or all of --from, --to and --every.")
    if last < first:
        raise InputError("bad_setting", f"--from {first} is after --to {last}. Swap them.")
    months_later = np.arange(0, 12 * (last.year - first.year + 1), MONTHS_BY_GRAIN[every])
    dates = shift_months(first, months_later)
    return dates[dates <= np.datetime64(last)].tolist()
