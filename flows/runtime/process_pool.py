"""Further Python processes, which let the tasks' threads use more than one core.

Only one thread of a process runs Python at a time, and on an ordinary book that is much of the
work. So a task hands each job to a worker process if one is free, and otherwise computes it itself.
It never waits for a process to start, and a result does not depend on where it was computed.

`multiprocessing` is not used, because its processes run the user's script again when they start.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress

from flows.runtime.batch import Batch
from tasks.text import progress

MOST_PROCESSES = 7
"""Each takes about 0.25 GB before it has any data."""
LARGE_BATCH = 25
"""More jobs than this are small ones, which threads would only slow by computing at once."""
_BROKEN = (OSError, EOFError, ValueError, TypeError, pickle.PickleError)
"""What a pipe raises once its process has ended, and `pickle` for an error it cannot rebuild."""


class _WorkerProcess:
    """This side of a `worker_process`."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.runtime.worker_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # It must import the same code as this process, wherever that was found.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Ctrl-C is for the run, which then stops its processes.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def send(self, batch: Batch) -> None:
        assert self._process.stdin
        # It is pickled twice, so that the process can read it without importing anything.
        self._process.stdin.write(pickle.dumps(pickle.dumps(batch)))
        self._process.stdin.flush()

    def reply(self) -> Exception | None:
        assert self._process.stdout
        error: Exception | None = pickle.load(self._process.stdout)
        return error

    def stop(self) -> None:
        self._process.kill()
        with suppress(OSError):
            self._process.__exit__(None, None, None)  # Closes the pipes, and waits.


_started_ahead: list[_WorkerProcess] = []
"""At most one process, which the next `ProcessPool` takes over."""


def start_process_ahead() -> None:
    """Let one process load its libraries now, for the next run that needs it."""
    if MOST_PROCESSES and (os.cpu_count() or 1) > 1 and not _started_ahead:
        with suppress(OSError):
            _started_ahead.append(_WorkerProcess())


class ProcessPool:
    """The worker processes of one run."""

    def __init__(self) -> None:
        self._processes: list[_WorkerProcess] = []
        self._free: queue.SimpleQueue[_WorkerProcess] = queue.SimpleQueue()
        self._computing_small_job = threading.Lock()
        self._is_closed = False
        self._unused = [_started_ahead.pop()] if _started_ahead else []

    def grow_to(self, count: int) -> None:
        """Start processes in the background, until there are this many."""
        with suppress(OSError):  # Where none can be started, the threads do the work.
            while len(self._processes) < min(count, MOST_PROCESSES):
                process = self._unused.pop() if self._unused else _WorkerProcess()
                self._processes.append(process)
                threading.Thread(target=self._await_ready, args=(process,), daemon=True).start()

    def _await_ready(self, process: _WorkerProcess) -> None:
        with suppress(*_BROKEN):
            process.reply()
            self._free.put(process)

    def compute(self, batch: Batch) -> None:
        """Compute the batch's jobs one by one, each wherever there is room."""
        batch.compute(self._compute_small if len(batch.jobs) > LARGE_BATCH else self._compute_now)

    def _compute_now(self, batch: Batch) -> None:
        if not self._compute_in_process(batch):
            batch.compute()

    def _compute_small(self, batch: Batch) -> None:
        while not self._compute_in_process(batch):
            if self._computing_small_job.acquire(timeout=0.05):
                try:
                    batch.compute()
                    return
                finally:
                    self._computing_small_job.release()

    def _compute_in_process(self, batch: Batch) -> bool:
        """Returns False if no process is free, or if the process ends before it has answered."""
        if self._is_closed:
            raise InterruptedError("The run has stopped.")
        try:
            process = self._free.get_nowait()
            process.send(batch)
            error = process.reply()
        except queue.Empty:
            return False
        except _BROKEN:
            if self._is_closed:
                raise
            process.stop()
            progress.say("A worker process has stopped, so its work is done again.")
            return False
        self._free.put(process)
        if error:
            raise error
        return True

    def close(self) -> None:
        self._is_closed = True
        for process in self._processes + self._unused:
            process.stop()
