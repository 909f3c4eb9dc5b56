"""Build valuations and the bridges between them, without files."""

import reserving_core as rc
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.methods import METHODS
from reserving_core.movement.bridge import Bridge
from reserving_core.movement.steps import step_table
from reserving_core.movement.valuation import Valuation
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.from_claims import triangles_at_grain


def valuation_of(data, method="chain_ladder", judgements=(), development_grain=None, **settings):
    """Value a book or triangles by the method, and by every method that a judgement names."""
    triangles = triangles_at_grain(data, None, None, development_grain)
    method_input = MethodInput(data if isinstance(data, rc.Book) else None, triangles)
    blended_results = {
        name: rc.reserve(data, name) for judgement in judgements for name, _ in judgement.weights
    }
    result = METHODS[method].apply(method_input, METHODS[method].settings(**settings))
    return Valuation(method_input, {method: result} | blended_results, method, judgements)


def bridge_steps(
    prior, current, restated=None, unchanged=None, rates=(None, None), column="amount"
):
    """Return the amounts by step. By default, neither the past data nor the settings change.

    `rates` holds the prior discount rates and today's.
    """
    bridge = Bridge(
        prior, restated or prior, unchanged or current, current, *map(YieldCurve.of, rates)
    )
    table = step_table(bridge.steps(), rates[0] is not None)
    return table.set_index("step")[column]


def nonzero_steps(table):
    """Return the steps between opening and closing that are more than a rounding residue."""
    between = table.drop(["opening", "closing"])
    return between[between.abs() > 1e-9 * table["opening"]].to_dict()
