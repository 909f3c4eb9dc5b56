"""Add an entry to the selections file. The configuration itself is never written.

Entries are only added, under a lock, and the file is replaced in one step. A person who started
from picks that someone else has since replaced does not save: she gets both sets of changes to
review. So two people who save at once lose nothing, and nobody saves a figure unseen.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomlkit
from filelock import FileLock

from schemas.sections.selections import Picks, SelectionEntry
from tasks.project import saved_selections
from tasks.project.configuration import read_text, read_toml
from tasks.review import choices
from tasks.review.workbench import Workbench
from tasks.store.cache import Store, flush_to_disk, move_into_place

_INTRODUCTION = """\
# The selections that were saved on the review page, oldest first. An entry holds all of a
# segment's picks, and applies from its valuation_date until a later entry replaces it.
# A setting here takes the place of the same setting in {config}. Ages are in months.
"""
_ABOUT_THE_ENTRY = ("segment", "valuation_date", "name", "reason", "saved_at", "origin_periods")


@dataclass(frozen=True)
class SavedMeanwhile(Exception):
    """Someone else has saved this segment's picks since the page was opened."""

    message: str
    theirs: Picks
    both: Picks
    """Their picks with this person's changes."""


def save(bench: Workbench, picks: Picks, started_from: Picks, name: str, reason: str) -> None:
    """Save a segment's picks, or raise `SavedMeanwhile` if those in force have changed."""
    entry = SelectionEntry(
        **picks.as_table(),
        segment=bench.segment,
        valuation_date=bench.valuation_date,
        name=name,
        reason=reason,
        saved_at=datetime.now(UTC).replace(microsecond=0),
        origin_periods=saved_selections.origin_periods(bench.settings.for_segment(bench.segment)),
        in_place_of=saved_selections.replaced_settings(
            bench.settings, bench.segment, picks, bench.valuation_date
        ),
    )
    with FileLock(Store(bench.output).ensure_folder("") / "selections.lock"):
        latest = bench.saved_entry()
        if (latest.picks if latest else Picks()) not in (started_from, picks):
            raise _saved_meanwhile(bench, started_from, picks, latest)
        _append(bench.config, entry)


def _saved_meanwhile(
    bench: Workbench, started_from: Picks, mine: Picks, latest: SelectionEntry | None
) -> SavedMeanwhile:
    theirs = latest.picks if latest else Picks()
    base, my_items, their_items = (
        choices.with_picks(bench.configured, picks) for picks in (started_from, mine, theirs)
    )
    merged, disputed = choices.combined(base, my_items, their_items)
    who = f"{latest.name} has saved other selections (“{latest.reason}”)" if latest else ""
    sentences = [
        f"Not saved yet. Since you opened this page, {who or 'the saved selections were removed'}.",
        "The page now shows those with your changes. Check the figures, and save again.",
    ]
    for key in disputed:
        subject, value = choices.describe(key, their_items.get(key))
        sentences.append(f"You both changed “{subject}”. Yours is shown, and theirs was {value}.")
    return SavedMeanwhile(" ".join(sentences), theirs, choices.as_picks(merged, bench.configured))


def _append(config: Path, entry: SelectionEntry) -> None:
    """Write the file again with one more entry. Its text so far is kept, with any comments."""
    path = saved_selections.selections_path(config)
    text = read_text(path) if path.exists() else _INTRODUCTION.format(config=config.name)
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.write_bytes(f"{text.rstrip()}\n\n{_as_toml(entry)}".encode())
        read_toml(draft)  # A file that could not be read again must not replace the good one.
        flush_to_disk(draft)
        move_into_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _as_toml(entry: SelectionEntry) -> str:
    """The entry as `[[selection]]`, with a table for each method and a line for each origin."""
    values = entry.model_dump(exclude_defaults=True)
    table = {key: values.pop(key) for key in _ABOUT_THE_ENTRY} | values
    for settings in table.get("methods", {}).values():
        for key, value in settings.items():
            settings[key] = _inline(value)
    if "loss_ratio" in table:
        table["loss_ratio"] = _inline(table["loss_ratio"])
    if "weights" in table:
        table["weights"] = {origin: _inline(shares) for origin, shares in table["weights"].items()}
    return tomlkit.dumps({"selection": [table]})


def _inline(value: Any) -> Any:
    """A table on one line, and a list with one line for each of its entries."""
    if isinstance(value, dict):
        (table := tomlkit.inline_table()).update(value)
        return table
    if isinstance(value, list):
        (array := tomlkit.array()).extend(map(_inline, value))
        return array.multiline(len(value) > 1)
    return value
