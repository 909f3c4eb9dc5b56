"""Refuse treaties that the data cannot support, and say where a ceded figure needs care."""

from collections.abc import Iterator, Sequence

import numpy as np

from reserving_core.errors import Finding, InputError
from reserving_core.reinsurance.cover import Cover
from reserving_core.reinsurance.future.claim_costs import MAX_FACTOR, booking_factors
from reserving_core.reinsurance.gross_segment import GrossSegment, PooledSegment, PooledSegments
from reserving_core.reinsurance.treaty import Treaty, needs_claims_error

GAP_TO_WARN = 0.25
"""A booked reserve that is this far from the claim-level one, origin by origin, gives a warning."""
_POOR_FIT_OF_CLAIM_SIZES = {"severity_misfit", "dependent_payments"}
_ROUNDING = 1e-9


def require_supported(segment: GrossSegment, treaties: Sequence[Treaty]) -> None:
    """Refuse a treaty of this segment that needs more than its data hold."""
    for treaty in treaties:
        if not treaty.covers_segment(segment.name):
            continue
        if treaty.is_layer and segment.book is None:
            raise needs_claims_error(treaty)
        if treaty.kind == "catastrophe" and segment.event_codes is None:
            raise InputError(
                "treaty_needs_events",
                f"Treaty {treaty.name!r} applies to each event, but the claims do not say which "
                "event they belong to. Map event to the catastrophe code in data.claims.columns "
                "(in Python, give event to book_as_at), or remove the treaty.",
            )


def treaty_findings(
    treaties: Sequence[Treaty], groups: Sequence[PooledSegments]
) -> Iterator[Finding]:
    """Report terms that may not be what was meant, and how layers were stacked."""
    in_use = {
        treaty.name
        for group in groups
        for treaty, applies in zip(group.cover.treaties, group.cover.applies, strict=True)
        if applies.any()
    }
    for treaty in treaties:
        if treaty.name not in in_use:
            loss = "coded event" if treaty.kind == "catastrophe" else "accident"
            message = (
                f"Treaty {treaty.name!r} covers no {loss} of this run, so nothing is ceded to it. "
                "If something should be, check its segments, accidents_from and accidents_to."
            )
            yield Finding("note", "treaty_not_used", message)
        elif not treaty.is_layer and treaty.share == 1 and not treaty.has_aggregate_terms:
            message = (
                f"The quota share {treaty.name!r} cedes 100%, so nothing is left net of it. If "
                "that is not intended, set its share to the part that is ceded."
            )
            yield Finding("warning", "all_ceded", message)
    yield from dict.fromkeys(finding for group in groups for finding in _stacking(group.cover))
    if names := [
        one.name for one in treaties if one.name in in_use and not one.default_probability
    ]:
        message = (
            f"No adjustment for the reinsurers' default is made on {_named(names)}, so for "
            "Solvency II the recoverables are too high, and the net best estimate too low. Give "
            "each treaty a default_probability."
        )
        yield Finding("note", "no_default_adjustment", message)


def _named(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:5]))
    return shown if len(names) <= 5 else f"{shown} and {len(names) - 5} more"


def _stacking(cover: Cover) -> Iterator[Finding]:
    """Say how each layer stands to the last one of its kind on the same accidents."""
    for number, treaty in enumerate(cover.treaties):
        if not treaty.is_layer or treaty.net_of_earlier_layers:
            continue
        for earlier in reversed(range(number)):
            shared = cover.applies[number] & cover.applies[earlier]
            if cover.treaties[earlier].kind != treaty.kind or not shared.any():
                continue
            name, other = treaty.name, cover.treaties[earlier].name
            if cover.joins_programme[number, shared].all():
                message = (
                    f"{other!r} and {name!r} are taken as layers of one programme, so both apply "
                    f"to the same loss. If {name!r} applies only to what {other!r} leaves, set its "
                    "net_of_earlier_layers = true."
                )
                yield Finding("note", "layers_in_programme", message)
            else:
                message = (
                    f"{name!r} is applied to what {other!r} leaves, because the two overlap or "
                    "another treaty is written between them. If they are layers of one programme, "
                    "or cover different years, the ceded figures are wrong: correct their order, "
                    "amounts or dates. If this is intended, set net_of_earlier_layers = true on "
                    f"{name!r}."
                )
                yield Finding("warning", "layer_net_of_layer", message)
            break


def segment_findings(segment: PooledSegment, cover: Cover) -> Iterator[Finding]:
    """Report what limits the ceded figures of one segment."""
    gross, applies = segment.gross, cover.applies[:, segment.own]
    kinds = np.array([treaty.kind for treaty in cover.treaties])
    if applies[kinds != "quota_share"].any():
        yield from _basis_of_layers(gross)
    if any(one.kind == "catastrophe" and one.covers_segment(gross.name) for one in cover.treaties):
        yield from _uncoded_catastrophes(gross)
    if gross.claim_level is None:
        yield from _split_origins(segment, cover)

    today = gross.periods.last_accident_date
    for kind in dict.fromkeys(kinds.tolist()):
        own = [one for one in cover.treaties if one.kind == kind and one.covers_segment(gross.name)]
        last = max(own, key=lambda one: one.accidents_to or today, default=None)
        if last and last.accidents_to and last.accidents_to < today:
            message = (
                f"{last.name!r} ends on {last.accidents_to}, and no treaty of its kind covers the "
                "later accidents. If it was renewed, the net reserve is too high: add the renewal "
                "under [[reinsurance]]."
            )
            is_recent = (today - last.accidents_to).days <= 366
            yield Finding(Finding.level_for(is_recent), "cover_ends", message)


def _basis_of_layers(segment: GrossSegment) -> Iterator[Finding]:
    if segment.claim_level is None:
        message = (
            "No method gives a reserve for each open claim, so the layers are applied to the paid "
            "amounts and any case estimates as if those were certain. The ceded reserve is "
            "probably too low, and the net reserve and SCR too high. The default method needs "
            "settlement dates and enough claims: add it to methods.run to see why it has none."
        )
        yield Finding("warning", "layers_on_case_estimates", message)
        return
    if {finding.code for finding in segment.claim_level.findings} & _POOR_FIT_OF_CLAIM_SIZES:
        message = (
            "The layers rest on a claim-level method that fits the sizes of the payments badly: "
            "see its own warnings. A layer magnifies that, so the ceded reserve may be wrong by "
            "several times. Select micro or ensemble, in which a claim's size follows its history."
        )
        yield Finding("warning", "layers_on_poor_fit", message)
    estimated = segment.estimates.reserve
    gap, size = np.abs(segment.reserve - estimated).sum(), np.abs(estimated).sum()
    if gap <= _ROUNDING * size:
        return
    further = np.maximum(segment.reserve - booking_factors(segment) * estimated, 0).sum()
    message = (
        f"The layers rest on claim-level estimates of {estimated.sum():,.0f}, against the booked "
        f"reserve of {segment.reserve.sum():,.0f}. Each origin's claims are scaled to its booked "
        f"figure, by at most {MAX_FACTOR:g} times."
    )
    if further > _ROUNDING * size:
        message += f" The remaining {further:,.0f} is taken to be further unreported claims."
    if gap > GAP_TO_WARN * size:
        message += (
            " The two differ widely by origin, and a layer magnifies that, so the ceded reserve is "
            "uncertain. Check whether the difference is in large claims or in small ones."
        )
    yield Finding(Finding.level_for(gap > GAP_TO_WARN * size), "claims_scaled_to_booking", message)


def _uncoded_catastrophes(segment: GrossSegment) -> Iterator[Finding]:
    if segment.claim_level is None or (events := segment.claim_level.catastrophes) is None:
        return
    uncoded = events[~events["is_coded"] & (events["reserve"] > 0)]
    if len(uncoded):
        days = ", ".join(f"{day:%Y-%m-%d}" for day in uncoded["first_accident"].tail(5))
        message = (
            f"Accidents cluster from {days} as in a catastrophe, but those claims have no event "
            "code, so the catastrophe cover ignores them. If they are one event under the treaty, "
            "the ceded figures are too low: give them a code in the extract."
        )
        yield Finding("warning", "event_not_coded", message)


def _split_origins(segment: PooledSegment, cover: Cover) -> Iterator[Finding]:
    """Warn where the cover changes within an origin that has no reserve by accident date."""
    periods, origin = segment.gross.periods, segment.pools.origin
    is_split = np.zeros(len(periods), bool)
    is_dated = False
    for number, treaty in enumerate(cover.treaties):
        terms = cover.applies[number] * (1 + cover.year[number] * treaty.has_aggregate_terms)
        if treaty.kind != "catastrophe":
            distinct = np.unique([origin, terms[segment.own]], axis=1)[0]
            is_split |= np.bincount(distinct, minlength=len(periods)) > 1
            is_dated |= len(np.unique(terms[segment.own])) > 1
    if segment.gross.book is None and periods.basis != "accident" and is_dated:
        message = (
            f"The triangles are by {periods.basis} period and show no accident dates, so each "
            "treaty's dates are applied to the origin periods instead. The ceded figures are right "
            f"only if the treaties also attach by {periods.basis} date."
        )
        yield Finding("warning", "treaty_dates_on_origins", message)
    if is_split.any():
        what = "amounts are" if segment.gross.book is None else "IBNR is"
        message = (
            f"The cover changes within {periods.name_origins(is_split)}, whose {what} spread "
            "evenly over the accident dates. Later accidents have more still to pay, so the later "
            "treaty's reserve is probably too low and the earlier one's too high. Use a finer "
            "triangles.grain."
        )
        yield Finding("warning", "cover_changes_within_origin", message)
