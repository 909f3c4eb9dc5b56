"""The valuation dates of a backtest."""

from datetime import date

import numpy as np

from reserving_core.data.periods import MONTHS, Grain, shift_months
from reserving_core.errors import InputError


def chosen_dates(
    listed: list[date] | None, first: date | None, last: date | None, every: Grain | None
) -> list[date]:
    """Those listed; or `first` and each date so many whole periods later, up to `last`."""
    if listed and not (first or last or every):
        return sorted(set(listed))
    if listed or not (first and last and every):
        raise InputError("bad_setting", "Give either --dates, or all of --from, --to and --every.")
    if last < first:
        raise InputError("bad_setting", f"--from {first} is after --to {last}. Swap them.")
    days = shift_months(first, np.arange(0, 12 * (last.year - first.year + 1), MONTHS[every]))
    return days[days <= np.datetime64(last)].tolist()
