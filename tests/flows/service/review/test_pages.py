"""The review page over HTTP, on a released run and with a stand-in for Prefect."""

import html
import json
import re
import shutil
from contextlib import contextmanager
from types import SimpleNamespace
from uuid import uuid4

import httpx
import pytest

from flows.service.review import server
from flows.service.review.access import Access
from flows.service.review.app import create_app
from flows.service.review.site import Site
from reserving_core.errors import InputError
from tasks.project.configuration import load_operation, read_selections
from tests.support.project import ROOT, Project
from tests.support.review import factor, ratio, set_up, weight
from tests.support.runs import ODD

OLD, NEW = "841af52c5553", "505333ebdc95"
MARKUP = "<script>alert(1)</script>"


@contextmanager
def page_of(project, start=lambda *_: uuid4(), **rules):
    flow_runs = SimpleNamespace(ui_url="", start=start)
    site = Site(project.config, load_operation(project.config)[1], flow_runs)
    with server.listen("127.0.0.1", 0) as listener:
        url = server.announced_url(*listener.getsockname())
        with (
            server.serving(create_app(site, Access(url, **rules)), listener),
            httpx.Client(base_url=url, timeout=60) as client,
        ):
            yield client


@pytest.fixture
def released(tmp_path):
    """A project with a run of each format, of which the newer is booked."""
    project = Project(shutil.copytree(ROOT / "tests/released/format-2", tmp_path / "copy"))
    [old] = ROOT.glob("tests/released/format-1/stored/*/run=*")
    project.runs = project.folder / "stored" / old.parent.name
    shutil.copytree(old, project.runs / old.name)
    return project


class Segment:
    """A segment's page, used as its script uses it."""

    def __init__(self, client, name="motor"):
        self.client, self.query = client, {"segment": name}
        self.html = client.get("/select/2024-12-31", params=self.query).raise_for_status().text

    def attribute(self, name):
        return html.unescape(re.search(f'data-{name}="([^"]*)"', self.html)[1])

    def post(self, action, **body):
        body["state"] = json.loads(self.attribute("state"))
        reply = self.client.post(f"/select/2024-12-31/{action}", params=self.query, json=body)
        self.html = reply.json().get("html", self.html)
        return reply

    def edit(self, *edits):
        return self.post("preview", edits=edits)

    def save(self, reason="Review"):
        return self.post("save", name="Ana", reason=reason, reserve=self.attribute("reserve"))


def test_runs_of_every_release_are_listed_opened_compared_and_downloaded(released):
    with page_of(released) as client:
        listed = client.get("/").text
        assert re.findall(r"Booked|Draft|173,216|418,405", listed) == [
            *("Booked", "418,405", "Draft", "173,216")
        ]
        for run_id in (OLD, NEW):
            for tab in ("", "/report", "/diagnostics"):
                assert client.get(f"/runs/{run_id}{tab}").status_code == 200
            for name in ("report.html", "report.xlsx"):
                stored = (released.runs / f"run={run_id}" / name).read_bytes()
                assert client.get(f"/runs/{run_id}/{name}").content == stored
        assert "+245,189" in client.get("/compare", params={"run": [NEW, OLD]}).text
        assert "exactly two" in client.get("/compare", params={"run": NEW}).text


def test_a_booking_needs_a_name_and_to_replace_another_a_reason(released):
    with page_of(released) as client:
        address = f"/runs/{OLD}/book"
        assert client.post(address, json={"name": " ", "reason": "Why"}).status_code == 400
        assert "already booked" in client.post(address, json={"name": "Ana"}).json()["message"]
        client.post(address, json={"name": MARKUP, "reason": MARKUP}).raise_for_status()
        for shown in (f"/runs/{OLD}", f"/runs/{OLD}/report.html"):
            text = client.get(shown).text
            assert (MARKUP in text, f"by {html.escape(MARKUP)} on" in text) == (False, True)
    assert json.loads((released.runs / "booked.json").read_text())[-1]["reviewer"] == MARKUP


def test_only_the_intact_reports_of_the_projects_own_runs_are_served(released, tmp_path):
    shutil.move(released.runs / f"run={OLD}", tmp_path / "elsewhere")
    (released.runs / f"run={OLD}").symlink_to(tmp_path / "elsewhere")
    (released.runs / f"run={NEW}" / "report.html").write_text(MARKUP)
    with page_of(released) as client:
        for address in (
            f"/runs/{OLD}/report.xlsx",
            f"/runs/{NEW}/manifest.json",
            f"/runs/{NEW}/inputs/claims.parquet",
            "/runs/..%2F..%2Felsewhere/report.html",
            "/static/..%2Fapp.py",
            "/docs",
        ):
            assert client.get(address).status_code == 404, address
        assert "missing or altered" in client.get(f"/runs/{NEW}/report.html").text


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("GET", {"Host": "other.example"}, 403),
        ("GET", {"Host": "localhost:4300"}, 200),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ("POST", {"Origin": "http://other.example"}, 403),
        ("POST", {"Origin": "http://127.0.0.1:1"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"}, 403),
        ("POST", {"Content-Type": "text/plain"}, 415),
    ],
)
def test_another_site_may_link_to_the_page_and_nothing_else(released, method, headers, status):
    before = (released.runs / "booked.json").read_bytes()
    address = f"/runs/{OLD}/book" if method == "POST" else "/"
    with page_of(released) as client:
        reply = client.request(method, address, headers=headers, json={"name": "A", "reason": "B"})
    assert (reply.status_code, (released.runs / "booked.json").read_bytes()) == (status, before)
    assert "default-src 'self'" in reply.headers["Content-Security-Policy"]


def test_with_a_login_every_address_needs_it(released):
    with page_of(released, is_loopback=False, login="ana:s3cret") as client:
        for address in ("/", f"/runs/{NEW}/report.xlsx", "/static/review.js"):
            logins = None, ("ana", "wrong"), ("ana", "s3cret")
            assert [client.get(address, auth=one).status_code for one in logins] == [401, 401, 200]


def test_a_save_needs_a_reason_and_starts_one_run(project):
    started = []
    with page_of(set_up(project), lambda *asked: started.append(asked) or uuid4()) as client:
        page = Segment(client, ODD)
        before = page.attribute("reserve")
        refused = page.edit(ratio(2021, 2))
        assert "leaves no link ratio" in refused.json()["message"]
        assert "loss ratio" in page.edit(weight(2024, "bornhuetter_ferguson", 50)).json()["message"]
        assert page.attribute("reserve") == before
        page.edit(factor(0, 9))
        assert float(page.attribute("reserve")) > float(before)
        assert (page.save(" ").status_code, started) == (400, [])
        assert page.save(MARKUP).json()["location"].startswith("/flow-runs/")
        reopened = Segment(client, ODD).html
    assert [(str(day), reason) for day, reason in started] == [("2024-12-31", MARKUP)]
    assert (MARKUP in reopened, ODD in reopened, html.escape(MARKUP) in reopened) == (0, 0, 1)


def test_a_figure_that_a_run_would_not_give_is_shown_again_before_it_is_saved(project):
    with page_of(set_up(project)) as client:
        ana, ben = Segment(client), Segment(client)
        ana.edit(factor(0, 3))
        ben.edit(factor(1, 1.5))
        assert ben.save().status_code == 200
        assert "other selections" in ana.save().json()["message"]
        set_up(project, "methods.chain_ladder.tail = 1.1")
        assert "configuration have changed" in ana.save().json()["message"]
        assert len(read_selections(project.config)) == 1
        assert ana.save().status_code == 200
    factors = read_selections(project.config)[-1].methods["chain_ladder"].factors
    assert factors == {"12-24": 3, "24-36": 1.5}


def test_selections_stay_saved_if_prefect_is_away(project):
    def away(*_):
        raise InputError("server_unreachable", "No answer.")

    with page_of(set_up(project), away) as client:
        (page := Segment(client)).edit(factor(0, 3))
        assert page.save().json()["message"].startswith("Saved, but no run has started.")
    assert (len(read_selections(project.config)), "data-unsaved" in page.html) == (1, False)


def test_saved_picks_that_no_longer_fit_the_data_can_be_removed(project):
    with page_of(set_up(project)) as client:
        (page := Segment(client)).edit(ratio(2021, 0))
        page.save()
        set_up(project, "data.accidents_from = 2022-01-01")
        page = Segment(client)
        assert ("matches no link ratio" in page.html, page.attribute("reserve")) == (True, "")
        page.edit({"action": "restore", "key": ["chain_ladder", "exclude", "2021", "12-24"]})
        assert page.save().status_code == 200
