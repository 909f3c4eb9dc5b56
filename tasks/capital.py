"""Stage 5: scenarios of the next year for a segment's booked method, in blocks.

More scenarios add blocks, and the finished ones stay cached.
"""

from pathlib import Path

from reserving_core.capital.one_year_risk import EngineName, engine_for, simulate
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.random_numbers import scenario_blocks
from schemas.capital_settings import Capital
from tasks.store.cache import Artifact, Job
from tasks.store.packing import pack, unpack
from tasks.text import progress

SCENARIOS = "scenarios.parquet"


def jobs(segment: str, basis: Artifact | None, curve: YieldCurve, settings: Capital) -> list[Job]:
    """None for a method that has no model to simulate."""
    if basis is None:
        return []
    arguments = {"segment": segment, "basis": basis, "curve": curve}
    arguments |= settings.model_dump(include={"seed", "parameter_uncertainty", "engine"})
    return [
        Job("capital", segment, build, arguments | {"block": block, "count": count})
        for block, count in scenario_blocks(settings.scenarios)
    ]


def build(
    folder: Path,
    segment: str,
    basis: Artifact,
    curve: YieldCurve,
    seed: int,
    parameter_uncertainty: bool,
    engine: EngineName,
    block: int,
    count: int,
) -> None:
    own = engine_for(unpack(basis.path), curve, parameter_uncertainty, engine)
    with progress.bar(f"scenarios for {segment}", count) as advance:
        pack(folder / SCENARIOS, simulate(own, block, count, seed, segment, advance))
