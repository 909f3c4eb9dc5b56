"""How a scheduled run ends when its extracts are late, stale or wrong."""

import time
from datetime import UTC, date, datetime
from unittest.mock import Mock

import pytest

from flows import served
from flows.runtime.server import prefect_server
from reserving_core.errors import InputError
from schemas.sections.operation import Schedule
from tasks.project.configuration import load_settings
from tasks.scheduling import due_quarters, ui_form
from tasks.scheduling.webhook import is_for_teams, notify
from tests.support.served import CONFIG, EARLIER, LATEST, deliver, webhook


@pytest.fixture
def failure(project, monkeypatch):
    """Runs the flow with a deadline so many seconds ahead. Gives its error and its attempts."""

    def fail(seconds, settings=""):
        project.write("reserving.toml", f"{settings}{CONFIG}deadline_days = {seconds / 86_400}")
        monkeypatch.setattr(
            due_quarters,
            "require_extracts_ready",
            attempts := Mock(wraps=due_quarters.require_extracts_ready),
        )
        with webhook() as (url, received), prefect_server():
            monkeypatch.setenv("RESERVING_HOOK", url)
            monkeypatch.setenv("RESERVING_CONFIG", str(project.config))
            with pytest.raises(InputError) as caught:
                served.scheduled()
        [message] = received
        assert (message["status"], message["error"]) == ("failure", caught.value.code)
        assert message["valuation_date"] == str(LATEST)
        assert not list(project.folder.glob("runs/*/run=*"))
        return caught.value, attempts.call_count

    return fail


def test_extracts_that_never_come_are_awaited_until_the_deadline(failure):
    error, attempts = failure(8)
    assert (error.code, attempts > 1) == ("extracts_not_ready", True)
    assert "by the deadline" in error.message
    assert f"claims-{LATEST}.csv" in error.message


def test_a_file_from_before_the_quarter_ended_is_stale(project, failure):
    deliver(project, LATEST, written=time.mktime(EARLIER.timetuple()))
    assert f"claims-{LATEST}.csv was last written on" in failure(0)[0].message


def test_last_quarters_payments_beside_new_claims_are_stale(project, failure):
    old = deliver(project, LATEST, events_until=EARLIER)[1].read_bytes()
    deliver(project, LATEST)[1].write_bytes(old)
    assert "The payments in the extracts stop on" in failure(0)[0].message


def test_invalid_data_is_not_tried_again(project, failure):
    with deliver(project, LATEST)[1].open("a") as payments:
        payments.write("nobody,2020-01-01,5\n")
    time.sleep(0.4)
    error, attempts = failure(3600)
    assert (error.code, attempts) == ("invalid_rows", 1)


def test_a_mistake_in_the_settings_still_reaches_the_webhook(failure):
    assert failure(3600, "capital.seeed = 2")[0].code == "bad_setting"


def test_a_webhook_that_fails_is_reported_without_its_url(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with webhook(status=500) as (url, received):
        monkeypatch.setenv("HOOK", url)
        fault = notify(Schedule(webhook_env="HOOK"), LATEST, None, "crashed")
    assert (fault, len(received)) == ("The webhook in $HOOK was not reached: status 500.", 3)


@pytest.mark.parametrize("days", [1, 10, 30, 31, 45, 59])
def test_prefects_crons_fire_on_the_days_that_are_due(days):
    from prefect.server.schemas.schedules import CronSchedule

    own, start = (
        Schedule(days_after=days, time="23:30", timezone="Europe/Paris"),
        datetime(2027, 12, 31, tzinfo=UTC),
    )
    crons = [CronSchedule(cron=one, timezone=own.timezone) for one in own.crons()]
    fired = sorted(at for cron in crons for at in cron._get_dates_generator(4, start))[:4]
    quarters = [date(2027, 12, 31), date(2028, 3, 31), date(2028, 6, 30), date(2028, 9, 30)]
    assert [(at.date() - end).days for at, end in zip(fired, quarters, strict=True)] == [days] * 4
    assert fired == list(map(own.due, quarters))
    assert [due_quarters.quarter_of(at.astimezone(UTC), own) for at in fired] == quarters


def test_every_quarter_of_a_long_outage_is_owed_but_none_from_before_the_first_start(tmp_path):
    log, now = due_quarters.ScheduleLog(tmp_path), datetime(2026, 1, 9, tzinfo=UTC)
    assert log.missed_quarters(Schedule(), now) == []
    log.record_start(datetime(2025, 1, 11, tzinfo=UTC))
    log.record_start(now)
    log.record_outcome(date(2025, 6, 30), "run=1")
    assert log.missed_quarters(Schedule(), now) == [date(2025, 3, 31), date(2025, 9, 30)]


def test_a_forms_values_hold_for_every_segment_and_its_text_is_never_a_setting(project):
    project.setup(
        "segments.home.capital.scenarios = 5", "segments.home.methods.micro.future_inflation = 0.1"
    )
    odd = ['x"\noutput = "/elsewhere', "../y"]
    changes = ui_form.overrides(project.config, odd, ["chain_ladder"], None, 300, 7, 0.04)
    settings = load_settings(project.config, changes)
    assert (settings.output, settings.data.only_segments) == ("runs", odd)
    for own in (settings, settings.for_segment("home")):
        assert (own.capital.scenarios, own.capital.seed, own.methods.micro.future_inflation) == (
            300,
            7,
            0.04,
        )
        assert (own.methods.selected, own.methods.run) == ("micro", ["chain_ladder", "micro"])
    with pytest.raises(InputError, match="no booked figure would change"):
        ui_form.overrides(project.config, [], [], "chain_ladder", inflation=0.04)


def test_teams_is_sent_an_adaptive_card_beside_the_usual_fields(monkeypatch):
    with webhook(status=202) as (url, received):
        monkeypatch.setenv("HOOK", url)
        for webhook_format in ("auto", "teams"):
            schedule = Schedule(webhook_env="HOOK", webhook_format=webhook_format)
            assert notify(schedule, LATEST, "runs/here", None) is None
    plain, teams = received
    [attachment] = teams.pop("attachments")
    assert teams == plain | {"type": "message"}
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["body"][0]["text"] == plain["text"]


def test_teams_is_recognised_by_its_address_unless_the_setting_says_otherwise():
    url = "https://prod-01.westeurope.logic.azure.com:443/workflows/1"
    assert (is_for_teams(url, "auto"), is_for_teams(url, "json")) == (True, False)
    assert not is_for_teams("https://chat.example/hooks/x.logic.azure.com", "auto")
