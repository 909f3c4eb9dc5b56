"""Each kind of treaty, and stacks of them, on a few claims whose final costs are certain."""

from datetime import date
from functools import partial

import numpy as np
import pytest
import scipy

from tests.support.reinsurance import Ceded, claim, layer, quota_share, segment

# The scenarios keep a shared error of 0.1%, which rounds the corners of a layer.
approx = partial(pytest.approx, abs=0.5)
FOUR_CLAIMS = segment(
    claim("2024-02-01", paid=300),
    claim("2024-08-01", paid={"2024-09-01": 400, "2025-03-01": 500}),
    claim("2025-02-01", paid=200, estimate=600),
    claim("2025-08-01", paid=700, estimate=1300),
)
"""They have paid 300, 900, 200 and 700, and will cost 300, 900, 800 and 2,000."""


@pytest.mark.parametrize(
    ("treaties", "paid", "reserve"),
    [
        ([quota_share(0.25)], 525, 475),
        ([layer(500, 1000)], 400 + 200, 300 + 800),
        ([layer(500, 1000, share=0.5)], 300, 550),
        ([layer(500)], 600, 300 + 1300),
        ([layer(0)], 2100, 1900),
        ([layer(500, 1000), quota_share(0.25)], 600 + 1500 / 4, 1100 + 800 / 4),
        # The layer sees 60% of each claim: 180, 540, 120 and 420, and later 480 and 1,200.
        ([quota_share(0.4), layer(500, 1000)], 840 + 40, 760 + 700),
        ([quota_share(0.5), quota_share(0.2, "second")], 0.6 * 2100, 0.6 * 1900),
        ([layer(500, 500), layer(1000, 4000)], 600, 300 + 300 + 1000),
        ([layer(1000, 4000), layer(500, 500)], 600, 300 + 300 + 1000),
        ([layer(500, 500), layer(1000, 4000, net_of_earlier_layers=True)], 600, 600 + 500),
        ([layer(500, 1000, "A", share=0.6), layer(500, 1000, "B", share=0.4)], 600, 1100),
        ([layer(500, 500, "first"), layer(500, 500, "second")], 600, 600 + 500),
        ([layer(500, 1000, accidents_from=date(2025, 8, 1))], 200, 800),
        ([layer(500, 1000, accidents_to=date(2025, 7, 31))], 400, 300),
        # The layer's losses are 400 in 2024. In 2025 they are 200, and will be 1,300.
        ([layer(500, 1000, aggregate_deductible=300)], 100, 1000),
        ([layer(500, 1000, aggregate_limit=1000)], 600, 800),
        ([layer(500, 1000, aggregate_deductible=100, aggregate_limit=1000, share=0.5)], 200, 450),
        # From July, the treaty years hold the second and third claims, and then the fourth.
        ([layer(500, 1000, aggregate_limit=600, accidents_from=date(2024, 7, 1))], 600, 200 + 400),
        ([layer(500, 1000, aggregate_limit=1000), quota_share(0.5)], 600 + 750, 800 + 550),
        ([quota_share(0.5, aggregate_limit=2000)], 1050, (2000 - 900) / 2),
    ],
)
def test_ceded_paid_and_reserve_match_the_hand_calculation(treaties, paid, reserve):
    ceded = Ceded(FOUR_CLAIMS, *treaties)
    assert ceded.totals("ceded_paid", "ceded_case_reserve") == pytest.approx([paid, reserve])
    assert ceded.totals("gross", "ceded", "net") == approx([1900, reserve, 1900 - reserve])
    assert ceded["ceded_cash_flows"]["amount"].sum() == pytest.approx(ceded.totals("ceded")[0])


def test_the_figures_stand_by_treaty_origin_and_diagonal():
    ceded = Ceded(FOUR_CLAIMS, layer(500, 1000, "XL"), quota_share(0.25))
    by_treaty = ceded["ceded_reserves"]
    assert by_treaty["treaty"].tolist() == ["XL", "XL", "QS", "QS"]
    assert by_treaty["paid"].tolist() == [400, 200, 200, 175]
    assert by_treaty["reserve"].tolist() == approx([0, 1100, 0, 200])
    # At the end of 2024, no claim had reached the layer.
    assert ceded["ceded_triangles"]["ceded_paid"].tolist() == [175, 600, 375]


def test_salvage_gives_a_recovery_back():
    salvaged = claim("2024-02-01", paid={"2024-03-01": 900, "2025-03-01": -300})
    ceded = Ceded(segment(salvaged), layer(500, 1000))
    assert ceded["ceded_triangles"]["ceded_paid"].tolist() == [400, 100, 0]


def test_a_catastrophe_adds_up_an_event_over_segments_and_the_turn_of_the_year():
    home = segment(
        claim("2024-12-31", paid=300, event="storm"),
        claim("2025-01-01", paid=100, estimate=600, event="storm"),
        claim("2025-05-01", paid=900, estimate=900),
        claim("2025-06-01", paid=800, estimate=100, event="hail"),
        name="home",
    )
    motor = segment(claim("2025-01-02", paid=200, estimate=200, event="storm"), name="motor")
    cover = layer(500, 700, kind="catastrophe", accidents_to=date(2024, 12, 31))
    ceded = Ceded([home, motor], cover)
    # The storm has paid 600 and will cost 1,400. The hail is after the treaty's end.
    assert ceded.totals() == approx([100, 600])
    by_segment = ceded["net_reserves"].groupby("segment")["ceded"].sum()
    assert by_segment.tolist() == approx([450, 150])
    [event] = ceded["layer_events"].itertuples()
    assert (event.event, event.claims, event.paid) == ("storm", 3, 600)
    assert ceded["net_reserves"].equals(
        Ceded([motor, home], cover)["net_reserves"].sort_values("segment", ignore_index=True)
    )


def test_a_stack_of_all_three_kinds():
    storm = segment(
        claim("2025-03-01", paid=400, estimate=1100, event="storm"),
        claim("2025-03-02", paid=300, event="storm"),
        claim("2025-03-02", paid=100, estimate=300, event="storm"),
        claim("2025-09-01", paid=700, estimate=100),
    )
    ceded = Ceded(storm, layer(500, 800), layer(600, 5000, kind="catastrophe"), quota_share(0.5))
    # After the first layer, the storm has paid 800 and will cost 700 + 300 + 400.
    assert ceded["ceded_reserves"]["paid"].tolist() == [200, 200, 550]
    assert ceded["ceded_reserves"]["reserve"].tolist() == approx([900, 600, 0])


def test_an_aggregate_limit_is_shared_by_segments_in_the_order_of_payment():
    early = segment(claim("2025-02-01", paid=1300), name="early")
    late = segment(claim("2025-03-01", estimate=1500), name="late")
    ceded = Ceded([early, late], layer(500, 1000, aggregate_limit=1000))
    assert ceded["net_reserves"]["ceded_paid"].tolist() == [800, 0]
    assert ceded["net_reserves"]["ceded"].tolist() == approx([0, 200])
    [year] = ceded["layer_erosion"].itertuples()
    assert (year.losses_in_layer, year.paid, year.incurred) == (2, 800, 1800)
    assert (year.limit_remaining, year.probability_exhausted) == (0, 1)


def test_a_treaty_leaves_other_segments_gross():
    other = segment(claim("2025-02-01", paid=200, estimate=600), name="other")
    rows = Ceded([FOUR_CLAIMS, other], quota_share(0.5, segments=("all",)))["net_reserves"]
    assert rows.groupby("segment")["net"].sum().tolist() == approx([950, 600])


@pytest.mark.parametrize(("booked", "ceded"), [(1000, 500), (800, 300), (1400, 900), (-50, 0)])
def test_claims_are_scaled_to_the_booked_reserve(booked, ceded):
    gross = segment(claim("2025-02-01", estimate=1000), booked=[booked])
    assert Ceded(gross, layer(500)).totals("gross", "ceded") == approx([booked, ceded])


def test_a_large_adjustment_becomes_further_claims_and_not_one_huge_claim():
    gross = segment(claim("2025-02-01", estimate=1000), booked=[4500])
    # The claim is scaled to 1,500, and two more like it are expected.
    assert Ceded(gross, layer(500)).totals("ceded") == pytest.approx([3000], rel=0.002)


def test_the_default_adjustment_is_that_of_article_61():
    gross = segment(claim("2025-02-01", estimate=1000), pattern=(0.5, 0.5), rate=0.21)
    ceded = Ceded(gross, quota_share(0.4, default_probability=0.02))
    values = 200 / 1.1, 200 / 1.1**3
    modified_duration = (0.5 * values[0] + 1.5 * values[1]) / sum(values) / 1.21
    adjustment = -0.5 * 0.02 / 0.98 * modified_duration * sum(values)
    assert ceded.totals(
        "ceded_best_estimate", "default_adjustment", "net_best_estimate"
    ) == pytest.approx([sum(values), adjustment, 1.5 * sum(values) - adjustment])


def test_a_layer_pays_after_the_retention_and_an_aggregate_limit_stops_it():
    instalments = dict.fromkeys([f"2025-{month:02}-01" for month in range(1, 13)], 10)
    claims = [claim("2025-01-01", paid=instalments)] + 20 * [claim("2025-02-01", estimate=1000)]
    gross = segment(*claims, pattern=(0.25, 0.25, 0.25, 0.25))
    flows = Ceded(gross, layer(750))["net_cash_flows"]["ceded"]
    # By each year's end, a binomial number of each claim's twelve instalments has been paid.
    above_retention = np.maximum(np.arange(13) / 12 * 1000 - 750, 0)
    chances = scipy.stats.binom.pmf(np.arange(13), 12, np.array([[0.25], [0.5], [0.75], [1]]))
    assert flows.cumsum().tolist() == pytest.approx(20 * chances @ above_retention, abs=15)
    capped = Ceded(gross, layer(0, aggregate_limit=5120))["net_cash_flows"]["ceded"]
    assert capped[0] > 0.9 * 5000


@pytest.mark.parametrize(
    ("treaties", "code"),
    [
        ([layer(500, 500), layer(1000, 500)], "layers_in_programme"),
        ([layer(500, 500), layer(700, 500)], "layer_net_of_layer"),
        ([layer(500, 500), quota_share(0.1), layer(1000, 500)], "layer_net_of_layer"),
        ([quota_share(1.0)], "all_ceded"),
        ([quota_share(0.1, accidents_from=date(2026, 1, 1))], "treaty_not_used"),
        ([quota_share(0.1, accidents_to=date(2024, 12, 31))], "cover_ends"),
        ([quota_share(0.1, accidents_from=date(2025, 4, 1))], "cover_changes_within_origin"),
        ([quota_share(0.1)], "no_default_adjustment"),
        ([layer(500)], "layers_on_case_estimates"),
    ],
)
def test_terms_that_need_care_are_reported(treaties, code):
    assert code in Ceded(FOUR_CLAIMS, *treaties).codes
    assert not Ceded(FOUR_CLAIMS, quota_share(0.1, default_probability=0.001)).codes
