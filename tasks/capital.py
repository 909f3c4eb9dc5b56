"""Stage 5: simulate the next year's claims development result under a segment's booked method.

The scenarios are drawn in blocks, and each block is a job of its own. Asking for more scenarios
therefore adds blocks, while the finished ones stay cached. The solvency stage turns them into the
SCR.
"""

from pathlib import Path

from reserving_core.capital.one_year_risk import EngineName, engine_for, simulate_block
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.random_numbers import scenario_blocks
from schemas.sections.capital import Capital
from tasks.store.cache import Artifact, Job
from tasks.store.packing import pack, unpack
from tasks.text import progress

SCENARIOS_FILE = "scenarios.parquet"


def jobs(segment: str, model: Artifact | None, curve: YieldCurve, settings: Capital) -> list[Job]:
    """One job for each block of scenarios, or none if the method has no model to simulate."""
    if model is None:
        return []
    arguments = {"segment": segment, "model": model, "curve": curve}
    arguments |= settings.model_dump(include={"seed", "parameter_uncertainty", "engine"})
    return [
        Job("capital", segment, build, arguments | {"block": block, "count": count})
        for block, count in scenario_blocks(settings.scenarios)
    ]


def build(
    folder: Path,
    segment: str,
    model: Artifact,
    curve: YieldCurve,
    seed: int,
    parameter_uncertainty: bool,
    engine: EngineName,
    block: int,
    count: int,
) -> None:
    """Simulate and write the `count` scenarios of block number `block`."""
    simulator = engine_for(unpack(model.path), curve, parameter_uncertainty, engine)
    with progress.bar(f"scenarios for {segment}", count) as advance:
        pack(
            folder / SCENARIOS_FILE, simulate_block(simulator, block, count, seed, segment, advance)
        )
