"""Apply the treaties to known amounts. The past and every scenario go through here.

With layer(x; a, b) = min(max(x − a, 0), b − a), the loss to a treaty from the amounts xᵢ is

    quota share      Σ xᵢ
    excess of loss   Σ layer(xᵢ; retention, retention + limit)
    catastrophe      Σ over events of layer(Σ xᵢ in the event; retention, retention + limit)

and its recovery on the losses S of one treaty year is

    share × layer(S; aggregate deductible, aggregate deductible + aggregate limit).

Amounts are cumulative, so a claim's later payments follow those that it has already made, and
salvage gives back a recovery. Where a layer applies to a sum of claims, it is eroded in the order
of payment: each step's recovery is shared in proportion to that step's amounts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, Mask, sum_by
from reserving_core.reinsurance.cover import Cover


@dataclass(frozen=True, eq=False)
class Losses:
    """Gross amounts in independent scenarios. A row is one claim, or the rest of one pool."""

    scenario: Ints
    """Shape (rows,)."""
    pool: Ints
    """Shape (rows,)."""
    is_claim: Mask
    """False for the rest of a pool, whose claims are too small for any layer. Shape (rows,)."""
    amounts: Floats
    """Cumulative. Shape (steps, rows)."""


@dataclass(frozen=True, eq=False)
class Recovery:
    """One treaty's part of the `Losses` that it covers."""

    treaty: int
    """The position of the treaty."""
    rows: Ints
    """The rows that it covers. Shape (covered rows,)."""
    to_layer: Floats
    """The loss to the whole layer, before the aggregate terms. Shape (steps, covered rows)."""
    recovered: Floats
    """What the reinsurers pay. Shape (steps, covered rows)."""


def recoveries(cover: Cover, losses: Losses) -> Iterator[Recovery]:
    """Apply each treaty in turn, and yield its cumulative recoveries."""
    net = losses.amounts.copy()
    has_programmes = cover.joins_programme.any()
    programme_loss = net.copy() if has_programmes else net
    for number, treaty in enumerate(cover.treaties):
        applies = cover.applies[number][losses.pool]
        rows = np.flatnonzero(
            applies & losses.is_claim if treaty.kind == "excess_of_loss" else applies
        )
        if not len(rows):
            continue
        pool, scenario = losses.pool[rows], losses.scenario[rows]
        subject = net[:, rows]
        if has_programmes and treaty.is_layer:
            joins = cover.joins_programme[number][pool]
            subject = np.where(joins, programme_loss[:, rows], subject)
            programme_loss[:, rows] = subject

        to_layer = subject
        if treaty.kind == "excess_of_loss":
            to_layer = _within(subject, treaty.layer)
        elif treaty.kind == "catastrophe":
            to_layer = _sums_within(subject, scenario, cover.pools.event[pool], treaty.layer)
        covered = to_layer
        if treaty.has_aggregate_terms:
            year = cover.year[number][pool]
            covered = _sums_within(to_layer, scenario, year, treaty.aggregate_layer)
        recovered = treaty.share * covered
        net[:, rows] -= recovered
        yield Recovery(number, rows, to_layer, recovered)


def sum_steps_by(index: Ints, amounts: Floats, size: int) -> Floats:
    """Total amounts of shape (steps, rows) in each of `size` groups. Shape (steps, size)."""
    return np.array([sum_by(index, step, size) for step in amounts])


def _within(amounts: Floats, layer: tuple[float, float]) -> Floats:
    bottom, top = layer
    return np.clip(amounts, bottom, top) - bottom


def _sums_within(
    amounts: Floats, scenario: Ints, group: Ints, layer: tuple[float, float]
) -> Floats:
    """Apply a layer to each group's sum in each scenario, and share the result among the rows.

    `amounts` and the result are cumulative, with shape (steps, rows).
    """
    index = scenario * (group.max() + 1) + group
    totals = sum_steps_by(index, amounts, index.max() + 1)
    rise = np.diff(totals, axis=0, prepend=0)
    rise_within = np.diff(_within(totals, layer), axis=0, prepend=0)
    # Where a step's amounts cancel out, they count if the sum stands within the layer.
    share = ((totals > layer[0]) & (totals < layer[1])).astype(float)
    np.divide(rise_within, rise, out=share, where=rise != 0)
    return (np.diff(amounts, axis=0, prepend=0) * share.clip(0, 1)[:, index]).cumsum(axis=0)
