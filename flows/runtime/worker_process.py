"""A process that computes batches for one run, and ends when that run closes its standard input.

    python -m flows.runtime.worker_process

It reads pickled batches from standard input. On standard output it answers with a pickled None once
it is ready, and then with None or the error for each batch. It never imports Prefect.
"""

import gc
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import Any, BinaryIO

from flows.runtime.parent_pipe import detach_standard_input


def main() -> None:
    requests = os.fdopen(detach_standard_input(), "rb")
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not spoil a reply.
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()

    gc.set_threshold(100_000)  # Loading the libraries makes many objects and next to no garbage.
    from flows.runtime.deferred_imports import load_libraries

    load_libraries(for_extracts=False)
    gc.freeze()
    error = None
    while True:
        replies.write(pickle.dumps(error))
        replies.flush()
        error = _compute(waiting.get())


def _listen(requests: BinaryIO, waiting: "queue.SimpleQueue[bytes]") -> None:
    """Pass the requests on. If the run ends or is killed, stop at once, even within a job."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        os._exit(0)


def _compute(request: bytes) -> Exception | None:
    try:
        batch: Any = pickle.loads(request)
        batch.compute()
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return error
    return None


if __name__ == "__main__":
    main()
