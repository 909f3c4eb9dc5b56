"""Bridges between valuations, without files."""

import reserving_core as rc
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.methods import METHODS
from reserving_core.movement.bridge import Bridge
from reserving_core.movement.steps import step_table
from reserving_core.movement.valuation import Valuation
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.from_claims import triangles_of


def valued(data, method="chain_ladder", judgements=(), development_grain=None, **settings):
    triangles = triangles_of(data, None, None, development_grain)
    evidence = MethodInput(data if isinstance(data, rc.Book) else None, triangles)
    others = {name: rc.reserve(data, name) for one in judgements for name, _ in one.weights}
    result = METHODS[method].apply(evidence, METHODS[method].settings(**settings))
    return Valuation(evidence, {method: result} | others, method, judgements)


def steps(prior, current, restated=None, unchanged=None, rates=(None, None), column="amount"):
    """By default the past is as it was, and so are the settings."""
    bridge = Bridge(
        prior, restated or prior, unchanged or current, current, *map(YieldCurve.of, rates)
    )
    table = step_table(bridge.steps(), rates[0] is not None)
    return table.set_index("step")[column]


def moving(table):
    """The steps between opening and closing that are more than rounding."""
    between = table.drop(["opening", "closing"])
    return between[between.abs() > 1e-9 * table["opening"]].to_dict()
