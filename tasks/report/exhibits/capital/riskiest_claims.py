"""The open claims that drive an SCR."""

from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import PERCENT
from tasks.report.exhibits.scope import Scope

_CLAIMS_SHOWN = 10
_SHARE_OF_SCR_TO_NAME = 0.5


def riskiest_claims(scope: Scope) -> Exhibit | None:
    """The claims whose own 1-in-200 loss is largest, beside their segment's SCR."""
    claims, capital = scope["riskiest_claims"], scope["capital"]
    if claims.empty or capital.empty:
        return None
    scr = claims["segment"].map(capital.set_index("segment")["scr"])
    claims = claims.assign(share_of_scr=claims["one_year_loss"] / scr)[scr > 0]
    # Where several claim-level methods list a claim, the first of them stands.
    claims = claims.drop_duplicates(["segment", "claim_id"]).nlargest(
        _CLAIMS_SHOWN, "one_year_loss"
    )
    if claims.empty:
        return None
    headings = {
        **({"segment": "Segment"} if scope.segment is None else {}),
        "claim_id": "Claim",
        "paid": "Paid",
        "case_estimate": "Case estimate",
        "reserve": "Model reserve",
        "limit": "Policy limit",
        "one_year_loss": "1-in-200 loss alone",
        "share_of_scr": "Of segment's SCR",
    }
    table = claims[list(headings)].rename(columns=headings).dropna(axis=1, how="all")
    explanation = "These open claims could each move their segment's result most in the next year."
    first = claims.iloc[0]
    if first["share_of_scr"] >= _SHARE_OF_SCR_TO_NAME:
        explanation += (
            f" Claim {first['claim_id']} alone could lose {scope.money(first['one_year_loss'])}, "
            f"so the SCR of {first['segment']} will move with it from one quarter to the next."
        )
    notes = [
        "The losses are undiscounted and do not add up, since claims rarely go wrong together."
    ]
    if claims["limit"].isna().any():
        notes.append(
            "A claim with no policy limit is taken to have none. If it has one, map limit in "
            "data.claims.columns, since the SCR may otherwise be far too high."
        )
    return Exhibit(
        "Claims that drive the SCR",
        explanation,
        [Table(table, {"Of segment's SCR": PERCENT})],
        notes,
    )
