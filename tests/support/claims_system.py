"""A small book as a claims system would export it, and what `reserving init` makes of it."""

import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.support.project import command

END = pd.Timestamp("2023-12-31")


@dataclass
class Book:
    features: pd.DataFrame
    """claim, feature, line, accident, report, closed."""
    ledger: pd.DataFrame
    """claim, feature, date, kind, amount, and on reserve rows the balance. Recoveries are positive.
    """

    @property
    def claims(self):
        grouped = self.features.groupby("claim", as_index=False)
        claims = grouped[["line", "accident", "report"]].first()
        return claims.assign(closed=grouped["closed"].max(skipna=False)["closed"])

    def totals(self, ledger=None):
        """Paid net of recoveries, and the case reserves."""
        by_kind = (self.ledger if ledger is None else ledger).groupby("kind")["amount"].sum()
        return by_kind["indemnity"] + by_kind["expense"] - by_kind["recovery"], by_kind["reserve"]

    def of_kinds(self, *kinds):
        return self.ledger[self.ledger["kind"].isin(kinds)]

    def loss_runs(self, by=("claim",)):
        """Each claim's or feature's position at every half-year end after its report."""
        by, runs = list(by), []
        sign = self.ledger["kind"].map({"indemnity": 1, "expense": 1, "recovery": -1, "reserve": 0})
        amount = self.ledger["amount"]
        moves = self.ledger.assign(paid=sign * amount, reserve=(sign == 0) * amount)
        rows = self.features if "feature" in by else self.claims
        for day in pd.date_range("2020-06-30", END, freq="6ME"):
            to_date = moves[moves["date"] <= day].groupby(by)[["paid", "reserve"]].sum().round(2)
            run = rows.merge(to_date.reset_index(), on=by).assign(as_at=day)
            runs.append(run.assign(closed=run["closed"].where(run["closed"] <= day)))
        return pd.concat(runs, ignore_index=True)


def simulate_book(claim_count=90, seed=4):
    rng = np.random.default_rng(seed)
    features, ledger = [], []
    for number in range(claim_count):
        claim, line = f"K{7000 + number}", ["Fleet", "Shops"][number % 2]
        accident = pd.Timestamp("2020-01-01") + pd.Timedelta(days=int(rng.integers(1420)))
        report = accident + pd.Timedelta(days=int(rng.integers(1, 30)))
        for feature in range(1, 2 + (number % 4 == 0)):
            rows, closed = _transactions(rng, report)
            features.append((claim, feature, line, accident, report, closed))
            ledger += [(claim, feature, *row) for row in rows if row[0] <= END]
    return Book(
        pd.DataFrame(
            features, columns=["claim", "feature", "line", "accident", "report", "closed"]
        ),
        pd.DataFrame(ledger, columns=["claim", "feature", "date", "kind", "amount", "balance"]),
    )


def _transactions(rng, day):
    balance = round(rng.uniform(2000, 9000), 2)
    rows = [(day, "reserve", balance, balance)]
    for steps_left in range(rng.integers(2, 5), -1, -1):
        day += pd.Timedelta(days=int(rng.integers(20, 200)))
        kind = rng.choice(["indemnity", "expense", "recovery"], p=[0.65, 0.27, 0.08])
        rows.append(
            (day, kind, round(rng.uniform(50, 2500 if kind == "indemnity" else 400), 2), None)
        )
        revised = round(balance * rng.uniform(0.4, 1.3), 2) if steps_left else 0.0
        rows.append((day, "reserve", round(revised - balance, 2), revised))
        balance = revised
    return rows, day if day <= END else pd.NaT


def export(project, name, frame, headers, **options):
    """Write the columns that `headers` names, under those headers."""
    project.write(name, frame[list(headers)].rename(columns=headers).to_csv(index=False, **options))


class Draft:
    """The result of `reserving init` on every CSV file of a project, or on the files given."""

    def __init__(self, project, *files):
        self.project = project
        reply = command(
            "init", *(files or sorted(project.folder.glob("*.csv"))), "--output", project.config
        )
        assert reply.code == 0, reply.err
        self.text = project.config.read_text(encoding="utf-8")
        self.data = tomllib.loads(self.text)["data"]
        lines = [line.strip() for line in self.text.splitlines()]
        self.marks = [line for line in lines if "CHECK" in line and "valuation_date" not in line]

    @property
    def marked(self):
        """The setting, type or first word of each marked line."""
        return [
            line.removeprefix("# ").split(" = ")[0].split(",  #")[0].strip('"')
            for line in self.marks
        ]

    def edit(self, old, new):
        """Change a line, as a user who looks only at the marked ones would."""
        (line,) = [line for line in self.marks if old in line]
        self.text = self.text.replace(line, line.replace(old, new, 1))
        self.project.write(self.project.config.name, self.text)

    def totals(self, day=END):
        reply = self.project.check("--valuation-date", day.date())
        assert reply.code == 0, reply.err + self.text
        return reply.json["paid_total"], reply.json["case_total"]
