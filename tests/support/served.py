"""A project whose extracts are named by quarter, and a webhook that keeps what it is sent."""

import json
import os
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import pandas as pd

import reserving_core as rc
from reserving_core.data.periods import last_quarter_end
from tests.support.books import LINE

# At midnight there, it is still the old quarter in UTC.
ZONE = "Pacific/Auckland"
LATEST = last_quarter_end(datetime.now(ZoneInfo(ZONE)).date())
EARLIER = last_quarter_end(LATEST - timedelta(1))
BOOK = rc.simulate(replace(LINE, claims_per_year=120), start=f"{LATEST.year - 4}-01-01", years=5)
CONFIG = f"""
valuation_date = 2001-12-31
methods.run = ["chain_ladder"]
data.claims.path = "claims-{{valuation_date}}.csv"
data.payments.path = "payments-{{valuation_date:%YQ%q}}.csv"

[schedule]
days_after = 1
time = "00:00"
timezone = "{ZONE}"
retry_minutes = 0.005
webhook_env = "RESERVING_HOOK"
"""


def deliver(project, quarter, events_until=None, written=None):
    """The extracts for a quarter, as they would be taken on some day."""
    end = pd.Timestamp(events_until or quarter)
    claims = BOOK.claims[BOOK.claims["report_date"] <= end].assign(segment="motor")
    claims["settlement_date"] = claims["settlement_date"].where(claims["settlement_date"] <= end)
    payments = BOOK.payments[BOOK.payments["payment_date"] <= end]
    names = f"claims-{quarter}.csv", f"payments-{quarter.year}Q{quarter.month // 3}.csv"
    for name, table in zip(names, (claims, payments), strict=True):
        table.to_csv(draft := project.folder / "draft", index=False)
        os.utime(draft, (written or time.time(),) * 2)
        draft.replace(project.folder / name)
    return [project.folder / name for name in names]


@contextmanager
def webhook(status=200):
    """It answers every request with this status, so it also stands in for a proxy or a server."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            received.append(json.loads(content) if content else self.path)
            self.send_response(status)
            self.end_headers()

        do_GET = do_CONNECT = do_POST

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/s3cret", received
        finally:
            server.shutdown()
