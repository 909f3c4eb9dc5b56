"""`reserving serve` with its own server, from start to stop. The tests follow on from each other.

Set RESERVING_SCREENSHOTS to a folder to keep pictures of the UI.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pytest

from tasks.runs import booking, lookup
from tasks.scheduling.due_quarters import ScheduleLog
from tests.support.processes import (
    COMMAND,
    PREFECT,
    environment,
    eventually,
    free_port,
    processes_on_loopback,
    run,
    watched,
)
from tests.support.project import ROOT, Project, command
from tests.support.served import CONFIG, EARLIER, LATEST, ZONE, deliver, webhook

pytestmark = pytest.mark.skipif(os.name != "posix", reason="stops the service with signals")
A_TABLE_OVERFLOWS = """[...document.querySelectorAll("table")].some(
    (table) => table.scrollWidth > table.parentElement.clientWidth)"""

PASTE = """(input, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


class Patient(httpx.HTTPTransport):
    """Like Prefect's own client, it asks again while the server's database is busy."""

    def handle_request(self, request):
        send = super().handle_request
        return eventually(lambda: (reply := send(request)).status_code != 503 and reply)


@contextmanager
def serving(project, *options, **variables):
    arguments = [COMMAND, "serve", project.config, "--json", "--review-port=0", *options]
    with (project.folder / "serve.log").open("a") as log:
        process = subprocess.Popen(
            arguments,
            cwd=project.folder,
            env=environment(project.folder, **variables),
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
    with process:
        try:
            line = process.stdout.readline()
            assert line, (project.folder / "serve.log").read_text()
            with httpx.Client(
                base_url=(ready := json.loads(line))["api"], timeout=60, transport=Patient()
            ) as api:
                flow = ready["deployments"][0].partition("/")[0]
                found = api.post("/deployments/filter", json={"flows": {"name": {"any_": [flow]}}})
                own = {one["name"]: one for one in found.json()}
                yield SimpleNamespace(
                    process=process, api=api, deployments=own, ready=ready, project=project
                )
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def flow_runs(service, deployment, state):
    wanted = {"deployments": {"id": {"any_": [service.deployments[deployment]["id"]]}}}
    wanted |= {
        "flow_runs": {"state": {"type": {"any_": [state]}}},
        "sort": "EXPECTED_START_TIME_ASC",
    }
    return service.api.post("/flow_runs/filter", json=wanted).json()


def logs(service):
    return " ".join(
        one["message"]
        for one in service.api.post("/logs/filter", json={"sort": "TIMESTAMP_DESC"}).json()
    )


def after_an_outage(folder, missed, dealt_with=None):
    project = Project(folder)
    project.write("reserving.toml", CONFIG + "deadline_days = 30\n")
    log = ScheduleLog(folder / "runs")
    log.record_start(datetime(missed.year, missed.month, 1, tzinfo=UTC))
    if dealt_with:
        log.record_outcome(dealt_with, "failed: invalid_rows")
    return project


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    project = after_an_outage(tmp_path_factory.mktemp("served"), EARLIER, dealt_with=LATEST)
    deliver(project, EARLIER)
    (project.folder / "flows.py").write_text("raise SystemExit('the wrong module was imported')")
    (project.folder / "site").mkdir()
    variables = watched(project.folder / "site") | {"PREFECT_HOME": os.environ["PREFECT_HOME"]}
    with (
        webhook() as (url, received),
        serving(project, f"--port={free_port()}", RESERVING_HOOK=url, **variables) as own,
    ):
        own.received, own.variables, own.output = received, variables, project.folder / "runs"
        yield own


def test_a_quarter_missed_in_an_outage_is_valued_on_restart(service):
    assert set(service.deployments) == {"quarter-end", "ad-hoc", "backtest"}
    [done] = eventually(lambda: flow_runs(service, "quarter-end", "COMPLETED"))
    assert done["name"] == f"Reserves at {EARLIER}: scheduled"
    [folder] = service.output.glob("*/run=*")
    assert folder.parent.name == f"valuation_date={EARLIER}"
    assert [(one["status"], one["run_dir"]) for one in service.received] == [
        ("success", str(folder))
    ]


def test_the_next_run_is_planned_in_the_companys_time_zone(service):
    planned = eventually(lambda: flow_runs(service, "quarter-end", "SCHEDULED"))[0]
    due = datetime.fromisoformat(planned["expected_start_time"]).astimezone(ZoneInfo(ZONE))
    assert (due.month % 3, due.day, due.hour, due.minute) == (1, 1, 0, 0)
    assert due == datetime.fromisoformat(service.ready["next_run"])


def test_a_scheduled_run_fires_waits_for_its_extracts_and_values_its_quarter(service):
    soon = datetime.now(UTC) + timedelta(seconds=20)
    once = {"rrule": f"DTSTART:{soon:%Y%m%dT%H%M%S}\nRRULE:FREQ=YEARLY", "timezone": "UTC"}
    address = f"/deployments/{service.deployments['quarter-end']['id']}"
    service.api.post(
        f"{address}/schedules", json=[{"schedule": once, "active": True}]
    ).raise_for_status()
    # The scheduler looks at a deployment within seconds only if that has just been changed.
    service.api.patch(address, json={"description": "Due now"}).raise_for_status()
    eventually(lambda: "no file matches" in logs(service))
    deliver(service.project, LATEST, events_until=EARLIER)
    eventually(lambda: "in the extracts stop on" in logs(service))
    deliver(service.project, LATEST)
    [done] = eventually(lambda: flow_runs(service, "quarter-end", "COMPLETED")[1:])
    assert (done["auto_scheduled"], done["name"]) == (True, f"Reserves at {LATEST}: scheduled")
    made = lookup.booked_or_latest(service.output / f"valuation_date={LATEST}")
    assert made.manifest["prior"]["valuation_date"] == str(EARLIER)
    assert service.received[-1]["run_dir"] == str(made.folder)


@contextmanager
def browser_page(service):
    """A page in headless Chromium, which may ask only the service for anything."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    requested = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        context = browser.new_context(
            viewport={"width": 1300, "height": 1400}, timezone_id="America/Denver"
        )
        context.set_default_timeout(60_000)
        context.on("request", lambda request: requested.append(request.url))
        yield context.new_page()
    own = (service.ready["ui"], service.ready["review"], "data:", "blob:")
    assert [url for url in requested if not url.startswith(own)] == []


def test_a_rerun_is_started_from_the_form_with_another_date(service, tmp_path):
    day, reason = LATEST.replace(day=15), "Audit <b>query</b> 7"
    deliver(service.project, LATEST)[0].rename(service.project.folder / f"claims-{day}.csv")
    pictures, ui = Path(os.environ.get("RESERVING_SCREENSHOTS", tmp_path)), service.ready["ui"]
    # When the service started, only the earlier quarter had extracts.
    assert service.deployments["ad-hoc"]["parameters"] == {"valuation_date": str(EARLIER)}
    with browser_page(service) as page:
        page.goto(f"{ui}/v2/deployments/deployment/{service.deployments['ad-hoc']['id']}/run")
        page.get_by_role("button", name="valuation_date").click()
        for _ in range(3 if page.get_by_role("grid", name=f"{EARLIER:%B %Y}").count() else 0):
            page.get_by_role("button", name="Next Month").click()
        page.get_by_role("button", name=f"{day:%B} 15th, {day.year}").click()
        page.keyboard.press("Escape")
        page.get_by_role("textbox", name="reason").fill(reason)
        page.screenshot(path=pictures / "form.png")
        assert page.get_by_text("None").count() == 0
        page.get_by_role("button", name="Submit").click()
        [done] = eventually(
            lambda: (
                flow_runs(service, "ad-hoc", "COMPLETED") or flow_runs(service, "ad-hoc", "FAILED")
            )
        )
        assert (done["state_name"], done["name"]) == (
            "Completed",
            f"Reserves at {day}: {reason}",
        ), done["state"]

        own = {"flow_runs": {"id": {"any_": [done["id"]]}}}
        artifacts = {
            one["key"]: one["id"] for one in service.api.post("/artifacts/filter", json=own).json()
        }
        for name, shown in {
            "summary": "Closing reserve",
            "findings": "Level",
            "charts": "Why the reserve moved",
        }.items():
            page.goto(f"{ui}/v2/artifacts/artifact/{artifacts[f'quarter-end-{name}']}")
            page.get_by_text(shown).first.wait_for()
            page.screenshot(path=pictures / f"{name}.png")
            assert not page.evaluate(A_TABLE_OVERFLOWS)
        page.wait_for_function("document.querySelector('img[alt=chart]').naturalWidth > 0")
        page.goto(f"{ui}/v2/runs/flow-run/{done['id']}")
        page.get_by_role("tab", name="Task Runs").click()
        page.get_by_text("reserve [motor]").first.wait_for()
        page.screenshot(path=pictures / "run.png")
    assert (
        lookup.booked_or_latest(service.output / f"valuation_date={day}").manifest["reason"]
        == reason
    )


def test_a_finished_run_is_reviewed_selected_on_and_booked_in_the_browser(service, tmp_path):
    pictures = Path(os.environ.get("RESERVING_SCREENSHOTS", tmp_path))
    finished = flow_runs(service, "quarter-end", "COMPLETED")[-1]
    deliver(service.project, LATEST)
    date_folder = service.output / f"valuation_date={LATEST}"
    draft, configuration = lookup.booked_or_latest(date_folder), service.project.config.read_bytes()
    with browser_page(service) as page:
        page.goto(f"{service.ready['ui']}/v2/runs/flow-run/{finished['id']}?tab=Artifacts")

        def opened_artifact():
            """A click can be lost while Prefect's page is still loading."""
            page.get_by_text("quarter-end-report").first.click()
            page.wait_for_timeout(1000)
            return "/artifacts/" in page.url

        eventually(opened_artifact)
        page.get_by_role("link", name="Open the report").first.click()
        page = eventually(lambda: page.wait_for_timeout(50) or opened_review_page(page))
        page.frame_locator("iframe").get_by_text("Draft.").first.wait_for()
        assert page.url == f"{service.ready['review']}/runs/{draft.id}/report"
        with page.expect_download() as download:
            page.get_by_role("link", name="Workbook").click()
        assert download.value.path().read_bytes() == (draft.folder / "report.xlsx").read_bytes()

        page.get_by_role("link", name="Select factors").click()
        ultimates = [page.inner_text("#ultimate")]

        def note_the_ultimate():
            page.wait_for_selector("body[aria-busy=false]")
            ultimates.append(page.inner_text("#ultimate"))

        page.locator(".ratios [data-link='0']").nth(1).click()
        note_the_ultimate()
        page.get_by_role("row", name="Simple").locator("[data-link='1']").click()
        note_the_ultimate()
        page.locator(".selected input").last.fill("1.05")
        page.keyboard.press("Enter")
        note_the_ultimate()
        page.locator(".selected input").first.evaluate(PASTE, "9\t2\r\n")
        note_the_ultimate()
        assert page.locator(".selected input").nth(1).input_value() == "2.000"
        page.keyboard.press("Control+z")
        note_the_ultimate()
        assert (len(set(ultimates)), ultimates[-1]) == (5, ultimates[-3])
        assert page.locator(".ratios [aria-pressed=true]").count() == 1
        previewed = float(page.get_attribute("#workbench", "data-reserve"))
        page.screenshot(path=pictures / "select.png")

        page.get_by_role("button", name="Save…").click()
        page.get_by_label("Your name").fill("Ana")
        page.get_by_label("Reason").fill("One <b>large</b> claim")
        page.get_by_role("button", name="Save and run").click()
        page.get_by_text("as previewed").wait_for(timeout=180_000)
        page.get_by_text("Reason: One <b>large</b> claim").wait_for()
        page.get_by_label("Reviewer’s name").fill("Ben")
        page.get_by_role("button", name="Book this run").click()
        page.get_by_text(", by Ben on").wait_for()
        page.screenshot(path=pictures / "booked.png")

    booked = lookup.booked_or_latest(date_folder)
    assert (booking.booked_id(date_folder), booked.id != draft.id) == (booked.id, True)
    assert booked.table("company")["reserve"].item() == pytest.approx(previewed, rel=1e-12)
    assert [one["name"] for one in booked.manifest["selections"]] == ["Ana"]
    assert service.project.config.read_bytes() == configuration
    (service.project.folder / "reserving.selections.toml").unlink()
    assert command("reproduce", booked.folder).code == 0


def opened_review_page(page):
    """Prefect's UI may open a link in a new tab."""
    return next((one for one in page.context.pages if one.url.endswith("/report")), None)


def test_the_forms_offer_no_path_and_no_free_setting(service):
    fields = {
        name: one["parameter_openapi_schema"]["properties"]
        for name, one in service.deployments.items()
    }
    assert list(fields["ad-hoc"]) == [
        *("valuation_date", "reason", "segments", "methods", "selected"),
        *("scenarios", "seed", "inflation", "force_recompute"),
    ]
    assert (
        fields["quarter-end"],
        all(one["description"] for form in fields.values() for one in form.values()),
    ) == ({}, True)
    address = f"/deployments/{service.deployments['ad-hoc']['id']}/create_flow_run"
    for wrong in ({"methods": ["../x"]}, {"scenarios": -1}, {"inflation": 3}, {"reason": ""}):
        assert service.api.post(
            address, json={"parameters": {"reason": "x"} | wrong}
        ).is_client_error
    # A program may still give null for a field that it leaves as configured.
    empty = dict.fromkeys(["selected", "scenarios", "seed", "inflation"], None)
    cancelled = {"parameters": {"reason": "x"} | empty, "state": {"type": "CANCELLED"}}
    assert service.api.post(address, json=cancelled).is_success


def test_prefect_yaml_deploys_to_a_work_pool_whose_worker_runs_a_backtest(service, tmp_path):
    from prefect.workers.process import ProcessWorker

    pool = {
        "name": "reserving",
        "type": "process",
        "base_job_template": ProcessWorker.get_default_base_job_template(),
    }
    service.api.post("/work_pools/", json=pool).raise_for_status()
    variables = service.variables | {"PREFECT_API_URL": service.ready["api"], "DO_NOT_TRACK": "1"}
    shutil.copy(ROOT / "deployments" / "prefect.yaml", tmp_path)
    project = Project(tmp_path / "project")
    project.write("reserving.toml", CONFIG)  # Its valuation_date has no extracts.
    deliver(project, LATEST)
    done = run(
        PREFECT,
        "--no-prompt",
        "deploy",
        "--all",
        cwd=tmp_path,
        RESERVING_CONFIG=str(project.config),
        **variables,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    pooled = service.api.post(
        "/deployments/filter", json={"work_pools": {"name": {"any_": ["reserving"]}}}
    ).json()
    ids = {one["name"]: one["id"] for one in pooled}
    assert set(ids) == {"quarter-end", "ad-hoc", "backtest"}
    dates = {"first_date": f"{LATEST.year - 2}-12-31", "last_date": f"{LATEST.year - 2}-12-31"}
    service.api.post(
        f"/deployments/{ids['backtest']}/create_flow_run", json={"parameters": dates}
    ).raise_for_status()
    worker = "worker", "start", "--pool=reserving", "--run-once", "--install-policy=never"
    done = run(PREFECT, *worker, cwd=tmp_path, **variables)
    assert list(project.folder.glob("runs/backtest/run=*/backtest.parquet")), (
        done.stdout + done.stderr
    )


def test_it_serves_its_project_alone_and_stops_cleanly(service, monkeypatch):
    monkeypatch.setenv("RESERVING_HOOK", "http://127.0.0.1/unused")
    second = command("serve", service.project.config)
    assert (second.code, "Another `reserving serve`" in second.err) == (2, True)
    service.process.send_signal(signal.SIGTERM)
    assert service.process.wait(90) == 0
    for address in (service.ready["ui"], service.ready["review"]):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", httpx.URL(address).port))
    log = (service.project.folder / "serve.log").read_text()
    assert ("Traceback" in log, log.splitlines()[-1]) == (False, "Stopped.")
    assert processes_on_loopback(service.project.folder / "site") >= 5


def test_it_joins_a_running_server_and_repeats_a_run_that_was_cut_off(tmp_path, api_url):
    project = after_an_outage(tmp_path, LATEST)
    project.write("reserving.toml", CONFIG.replace("0.005", "1000"))
    deliver(project, LATEST)
    with webhook() as (url, received):
        variables = {"PREFECT_API_URL": api_url, "RESERVING_HOOK": url}
        # Files this new may still be growing, so the run waits.
        with serving(project, **variables) as first:
            [cut_off] = eventually(lambda: flow_runs(first, "quarter-end", "RUNNING"))
        project.write("reserving.toml", CONFIG)
        with serving(project, **variables) as second:
            [done] = eventually(lambda: flow_runs(second, "quarter-end", "COMPLETED"))
            assert [one["id"] for one in flow_runs(second, "quarter-end", "CRASHED")] == [
                cut_off["id"]
            ]
            assert not second.deployments["quarter-end"]["paused"]
    assert (done["name"], len(received)) == (f"Reserves at {LATEST}: scheduled", 1)


@pytest.mark.parametrize("login", [None, "no password"])
def test_an_address_beyond_loopback_is_refused_without_a_login(project, monkeypatch, login):
    monkeypatch.setattr("flows.service.serve.Server", None)
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", login or "")
    reply = command("serve", project.setup().config, "--host=0.0.0.0")
    assert (reply.code, "PREFECT_SERVER_API_AUTH_STRING" in reply.err) == (2, True)


def test_systemd_accepts_the_unit(tmp_path):
    if not (analyse := shutil.which("systemd-analyze")):
        pytest.skip("systemd is not installed")
    unit = (ROOT / "deployments" / "reserving.service").read_text()
    (path := tmp_path / "reserving.service").write_text(
        unit.replace("/opt/reserving/.venv/bin/reserving", COMMAND)
    )
    done = run(analyse, "verify", path, cwd=tmp_path)
    assert (done.returncode, "reserving.service" in done.stderr) == (0, False), done.stderr
