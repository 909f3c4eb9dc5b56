"""Part of stage 4: the sensitivities of a segment's booked reserve."""

from pathlib import Path
from typing import Any

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.diagnostics.sensitivities import BookedBasis, sensitivities
from reserving_core.judgement.method_blend import underlying_weights
from reserving_core.methods import METHODS
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from tasks.method_results import MethodResults
from tasks.store.output_tables import with_keys, write_part


def write_sensitivities(
    folder: Path,
    source: MethodResults,
    results: dict[str, ReserveResult],
    booked: str,
    curve: YieldCurve,
) -> None:
    """Write the segment's rows of the table. `results` holds the one that is named `booked`."""

    def run_again(method: str, settings: Any) -> ReserveResult:
        data = MethodInput(source.claims, source.triangles, segment=source.segment)
        return METHODS[method].estimate(data, settings)

    weights = underlying_weights(results[booked], booked)
    basis = BookedBasis(
        booked, results, weights, source.settings, run_again, source.triangles, curve
    )
    write_part(folder, "sensitivities", [with_keys(sensitivities(basis), segment=source.segment)])
