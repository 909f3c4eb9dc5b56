"""Group the claims into pools that the same treaties cover, and say which those are.

A *pool* is the claims of one segment and origin period, whose accidents fall between two dates at
which cover may change, and which belong to one catastrophe event or to none.

Treaties apply in order, each to what the earlier ones leave. The exception is a *programme*:
consecutive layers of one kind that cede no part of a loss more than once, such as 500,000 over
500,000 and then 4,000,000 over 1,000,000. All its layers apply to the same loss, as in the market.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask
from reserving_core.reinsurance.treaty import Treaty

NO_EVENT = -1
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Pools:
    """The pools of one or more segments. Every array has shape (pools,)."""

    segment: Ints
    """The position of the pool's segment."""
    origin: Ints
    first_day: Dates
    last_day: Dates
    """With `first_day`, the span of its accident dates."""
    event: Ints
    """The position of its catastrophe event, or `NO_EVENT`."""

    def __len__(self) -> int:
        return len(self.segment)


@dataclass(frozen=True, eq=False)
class Cover:
    """How each treaty applies to each pool."""

    treaties: tuple[Treaty, ...]
    pools: Pools
    applies: Mask
    """Shape (treaties, pools)."""
    joins_programme: Mask
    """Whether the treaty applies to the same loss as the last one. Shape (treaties, pools)."""
    year: Ints
    """The pool's position in the treaty's `year_starts`. Shape (treaties, pools)."""
    year_starts: tuple[Dates, ...]
    """For each treaty, the first day of each treaty year."""
    attachment: Floats
    """The gross cost below which no claim can reach a layer for each claim. It is infinite where
    there is no such layer. Shape (pools,)."""

    @classmethod
    def of(
        cls,
        treaties: Sequence[Treaty],
        year_starts: Sequence[Dates],
        pools: Pools,
        segment_names: Sequence[str],
        event_starts: Dates,
    ) -> "Cover":
        """Match the treaties to the pools.

        A catastrophe treaty covers a whole event if it covers the event's first accident. Those
        dates are `event_starts`, of shape (events,).
        """
        in_event = pools.event != NO_EVENT
        event_day = pools.first_day.copy()
        event_day[in_event] = event_starts[pools.event[in_event]]
        applies = np.zeros((len(treaties), len(pools)), bool)
        year = np.zeros(applies.shape, np.int64)
        for number, treaty in enumerate(treaties):
            day = event_day if treaty.kind == "catastrophe" else pools.first_day
            in_segment = np.array([treaty.covers_segment(name) for name in segment_names])
            applies[number] = in_segment[pools.segment] & treaty.covers_accidents(day)
            if treaty.kind == "catastrophe":
                applies[number] &= in_event
            year[number] = np.maximum(np.searchsorted(year_starts[number], day, "right") - 1, 0)

        joins_programme = np.zeros_like(applies)
        attachment = np.full(len(pools), np.inf)
        stacks, stack_of_pool = np.unique(applies, axis=1, return_inverse=True)
        for position, stack in enumerate(stacks.T):
            numbers, own_pools = np.flatnonzero(stack), np.flatnonzero(stack_of_pool == position)
            in_order = [treaties[number] for number in numbers.tolist()]
            joins_programme[np.ix_(numbers, own_pools)] = _joins_programme(in_order)[:, None]
            attachment[own_pools] = _attachment(in_order)
        return cls(
            tuple(treaties), pools, applies, joins_programme, year, tuple(year_starts), attachment
        )

    @property
    def has_shared_terms(self) -> Mask:
        """Whether one claim's recovery can depend on the other claims. Shape (pools,)."""
        return np.array([shares_terms(treaty) for treaty in self.treaties]) @ self.applies

    @property
    def per_claim(self) -> "Cover":
        """The same with no aggregate terms and no catastrophe cover, so each claim stands alone."""
        treaties = tuple(
            replace(one, aggregate_deductible=0.0, aggregate_limit=None) for one in self.treaties
        )
        is_kept = np.array([one.kind != "catastrophe" for one in treaties])
        return replace(self, treaties=treaties, applies=self.applies & is_kept[:, None])


def shares_terms(treaty: Treaty) -> bool:
    """Whether a retention or limit of the treaty applies to a sum of claims."""
    return treaty.has_aggregate_terms or treaty.kind == "catastrophe"


def _joins_programme(treaties: Sequence[Treaty]) -> Mask:
    """Mark the treaties that join the programme of the one before. Shape (treaties,)."""
    joins = np.zeros(len(treaties), bool)
    programme: list[Treaty] = []
    for position, treaty in enumerate(treaties):
        extended = [*programme, treaty]
        joins[position] = (
            bool(programme)
            and treaty.is_layer
            and treaty.kind == programme[0].kind
            and not treaty.net_of_earlier_layers
            and _largest_share_ceded(extended) <= 1 + _ROUNDING
        )
        programme = extended if joins[position] else [treaty]
    return joins


def _largest_share_ceded(layers: Sequence[Treaty]) -> float:
    """Return the largest share of any part of a loss that these layers cede together."""
    return max(
        sum(other.share for other in layers if other.layer[0] <= one.layer[0] < other.layer[1])
        for one in layers
    )


def _attachment(treaties: Sequence[Treaty]) -> float:
    """Return the lowest retention for each claim, grossed up for the quota shares before it."""
    attachment, retained = np.inf, 1.0
    for treaty in treaties:
        if treaty.kind == "excess_of_loss" and retained:
            attachment = min(attachment, treaty.layer[0] / retained)
        elif treaty.kind == "quota_share" and not treaty.has_aggregate_terms:
            retained *= 1 - treaty.share
    return attachment
