"""Which tasks each task depends on, for the graph in Prefect's UI.

Nothing has to be declared: a task depends on those that wrote the files which its jobs read.
"""

from collections.abc import Iterable
from pathlib import Path
from uuid import UUID


class TaskGraph:
    """The task runs of one flow run, and the cache folders that each of them provides."""

    def __init__(self) -> None:
        self._provider: dict[Path, UUID] = {}
        self._ancestors: dict[UUID, set[UUID]] = {}

    def upstream_of(self, files: Iterable[Path]) -> set[UUID]:
        """The tasks that wrote these files, less any that another of them already depends on.

        The report reads nearly every stage's files, and that many arrows would hide the pipeline.
        """
        tasks = {self._provider[file.parent] for file in files if file.parent in self._provider}
        return tasks.difference(*(self._ancestors[task] for task in tasks))

    def add(self, task: UUID, folders: Iterable[Path], upstream: set[UUID]) -> None:
        """Record a task that has been submitted."""
        self._ancestors[task] = upstream.union(*(self._ancestors[one] for one in upstream))
        self._provider |= dict.fromkeys(folders, task)
