"""The reinsurance job: the ceded and net figures of every segment that a treaty covers.

There is one job for all segments, because an aggregate limit or a catastrophe can span several.
The reserve stage writes the net rows of any other segment, which equal its gross ones.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reserving_core.errors import CannotAnswer, Finding
from reserving_core.reinsurance.cession import cede
from reserving_core.reinsurance.claim_estimates import reserves_each_claim
from reserving_core.reinsurance.cover import shares_terms
from reserving_core.reinsurance.gross_segment import GrossSegment
from reserving_core.reinsurance.net_movement import CededReserve
from reserving_core.reinsurance.treaty import Treaty
from tasks.movement.valuation_basis import ValuationBasis
from tasks.store.cache import Artifact, CachedPiece, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, write_part
from tasks.store.packing import pack, unpack
from tasks.text.wording import listed

RESERVES_FILE = "ceded-reserves.parquet"
"""For the net movement: pairs of a segment's name and its `CededReserve`."""
_POSITIONS_FILE = "positions.json"
"""For the solvency stage: by segment, the name of the file that holds its `NetPosition`."""


@dataclass(frozen=True)
class SegmentBases:
    """How to value a segment before reinsurance."""

    booked: ValuationBasis
    claim_level: ValuationBasis | None
    """The method that serves a layer if none behind the booked reserve values each claim."""


def job(segments: dict[str, SegmentBases], treaties: tuple[Treaty, ...], known: list[str]) -> Job:
    """The job. `known` names every segment of the extract, whether or not it has a reserve."""
    bases = [basis for one in segments.values() for basis in (one.booked, one.claim_level) if basis]
    modules = tuple(dict.fromkeys(module for basis in bases for module in basis.modules))
    findings = tuple(_left_out_warnings(treaties, sorted(set(known) - set(segments)), segments))
    arguments = {"segments": segments, "treaties": treaties, "findings": findings}
    return Job("reinsurance", None, build, arguments, modules, has_pieces=True)


def build(
    folder: Path,
    segments: dict[str, SegmentBases],
    treaties: tuple[Treaty, ...],
    findings: tuple[Finding, ...],
    cached: CachedPiece,
) -> None:
    """Write the ceded and net tables, and what the solvency stage and the net movement need."""
    gross = [_gross_segment(name, bases, cached) for name, bases in segments.items()]
    cession = cede(gross, treaties)
    for name, parts in cession.tables.items():
        write_part(folder, name, parts)
    by_segment = [findings_table(own, segment) for segment, own in cession.findings.items()]
    write_part(folder, "findings", [findings_table(findings), *by_segment])
    pack(folder / RESERVES_FILE, tuple(cession.reserves.items()))
    files = {name: f"position-{number}.parquet" for number, name in enumerate(cession.positions)}
    for name, position in cession.positions.items():
        pack(folder / files[name], position)
    write_json(folder / _POSITIONS_FILE, files)


def net_positions(entry: CacheEntry | None) -> dict[str, Artifact]:
    """The file of each segment's `NetPosition`. A segment that no treaty covers has none."""
    if entry is None:
        return {}
    return {name: entry[file] for name, file in read_json(entry[_POSITIONS_FILE].path).items()}


def ceded_reserves(file: Artifact | None) -> dict[str, CededReserve]:
    """Read the `RESERVES_FILE`, of which a run with no treaty has none."""
    return {} if file is None else dict(unpack(file.path))


def _gross_segment(name: str, bases: SegmentBases, cached: CachedPiece) -> GrossSegment:
    """Fetch the booked result from the cache, with a result for each claim if there is one."""
    valuation = bases.booked.value(name, cached)
    data, candidates = valuation.method_input, [valuation.model, *valuation.results.values()]
    claim_level = next(filter(reserves_each_claim, candidates), None)
    if claim_level is None and bases.claim_level is not None and data.book is not None:
        with suppress(CannotAnswer):  # A warning then says that case estimates were used.
            claim_level = bases.claim_level.value(name, cached).model
    curve = bases.booked.curve
    return GrossSegment(name, data.book, data.triangles, valuation.booked, claim_level, curve)


def _left_out_warnings(
    treaties: tuple[Treaty, ...], left_out: list[str], reserved: dict[str, SegmentBases]
) -> Iterator[Finding]:
    """Warn of each treaty whose retention or limit is shared with a segment outside the run."""
    for treaty in treaties:
        missing = [name for name in left_out if treaty.covers_segment(name)]
        if missing and shares_terms(treaty) and any(map(treaty.covers_segment, reserved)):
            message = (
                f"Treaty {treaty.name!r} also covers {listed(missing)}, for which this run has no "
                "reserve. Those claims are missing from its event and aggregate totals, so its "
                "recoveries on the other segments may be too low or too high. Reserve all its "
                "segments in one run, or list under its segments only those that it covers."
            )
            yield Finding("warning", "treaty_segments_left_out", message)
