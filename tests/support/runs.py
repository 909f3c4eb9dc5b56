"""Small books in two segments, and runs of them."""

import json
import re
from pathlib import Path

import pandas as pd

from tests.support.books import portfolio
from tests.support.project import command

ODD = "<b>=1+1 {x}/../é"


def tables(names=("motor", ODD), claims_per_year=80):
    parts = [
        portfolio(seed, claims_per_year=claims_per_year, years=5) for seed in range(len(names))
    ]
    return {
        table: pd.concat(
            getattr(part, table).assign(
                segment=name, claim_id=lambda t, n=at: f"{n}-" + t["claim_id"].astype(str)
            )
            for at, (name, part) in enumerate(zip(names, parts, strict=True))
        ).reset_index(drop=True)
        for table in ("claims", "payments")
    }


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def figures(folder):
    """Every file of a run but its manifest, which holds the time."""
    return {name: data for name, data in contents(folder).items() if name != "manifest.json"}


class Run:
    """Each argument is a setting to change, or an option that starts with two hyphens."""

    def __init__(self, project, *arguments):
        options = [one if one.startswith("--") else f"--set={one}" for one in arguments]
        self.reply = command("run", project.config, "--json", *options)
        assert self.reply.code == 0, self.reply.err
        self.folder = Path(self.reply.json["run_dir"])
        self.id = self.folder.name.removeprefix("run=")
        self.states = dict(re.findall(r"^(.+): (Cached|Completed)$", self.reply.err, re.MULTILINE))
        self.computed = {task for task, state in self.states.items() if state != "Cached"}

    def __getitem__(self, name):
        return pd.read_parquet(self.folder / f"{name}.parquet")

    @property
    def manifest(self):
        return json.loads((self.folder / "manifest.json").read_text(encoding="utf-8"))

    @property
    def page(self):
        return (self.folder / "report.html").read_text(encoding="utf-8")

    def contents(self):
        return contents(self.folder)
