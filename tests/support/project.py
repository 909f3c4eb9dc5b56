"""A folder of extracts with a configuration, used as a user would use it."""

import contextlib
import io
import json
import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flows.cli.parser import main
from tasks.ingest.reading import read_inputs
from tasks.ingest.tables.input_files import locate_input_files
from tasks.project.configuration import load_project

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("RESERVING_TEST_DATA", ROOT.parent / "shared" / "data"))

CLAIMS = """\
claim_id,accident_date,report_date,settlement_date,segment
A1,2019-01-15,2019-01-20,2019-03-25,motor
A2,2019-06-30,2019-07-14,,motor
A3,2020-02-29,2020-03-13,2020-03-13,home
"""
PAYMENTS = """\
claim_id,payment_date,amount
A1,2019-02-17,1234.5
A1,2019-03-25,-250
A2,2020-01-31,12000.25
"""


@dataclass
class Reply:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return Reply(code, out.getvalue(), err.getvalue())


class Project:
    def __init__(self, folder):
        self.folder, self.config = folder, folder / "reserving.toml"
        folder.mkdir(exist_ok=True)

    def write(self, name, content):
        data = content.encode() if isinstance(content, str) else content
        (self.folder / name).write_bytes(data)

    def setup(self, *settings, valuation_date="2020-12-31", **tables):
        """Each table is text, bytes or a frame. `settings` are dotted TOML lines."""
        lines = [f"valuation_date = {valuation_date}", *settings]
        for name, content in ({"claims": CLAIMS, "payments": PAYMENTS} | tables).items():
            if content is not None:
                is_frame = hasattr(content, "to_csv")
                self.write(f"{name}.csv", content.to_csv(index=False) if is_frame else content)
                lines.append(f'data.{name}.path = "{name}.csv"')
        self.write(self.config.name, "\n".join(lines))
        return self

    def check(self, *arguments):
        return command("check", self.config, "--json", *arguments)

    def refusal(self):
        reply = self.check()
        assert reply.code == 2, reply.err
        return " ".join(reply.err.split())

    def selection(self):
        loaded = load_project(self.config, None, [], date.today())
        data, year_end = loaded.settings.data, loaded.settings.triangles.year_end_month
        inputs = locate_input_files(data, self.folder, self.folder)
        return read_inputs(data, inputs, loaded.valuation_date, year_end)

    def content(self):
        """Every valid claim and payment, in a form that can be compared."""
        extract = self.selection().extract
        history, paid = extract.history, extract.history.payments
        columns = [history.accident_date, history.report_date, history.settlement_date]
        segments = [extract.segments[at] for at in extract.segment_of_claim]
        claims = zip(history.claim_id, *(c.astype(str) for c in columns), segments, strict=True)
        ids = history.claim_id[paid.claim]
        return sorted(claims), sorted(zip(ids, paid.date.astype(str), paid.amount, strict=True))

    def findings(self, level=None):
        """Messages by code."""
        table = self.selection().findings().to_pandas()
        table = table if level is None else table[table["level"] == level]
        return table.groupby("code")["message"].agg(" ".join).to_dict()
