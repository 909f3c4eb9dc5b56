"""Runs commands that meet a fault, each in a fork, so that the libraries are loaded only once.

Each line of input is JSON: the arguments, an audit event, a part of the path that it concerns,
and what to do then. Each line of output is the exit code and standard error.
"""

import json
import os
import signal
import sys
import tempfile
from pathlib import Path

import flows.quarter_end  # noqa: F401
import tasks.ingest.reading
import tasks.report.workbook.contents  # noqa: F401
from flows.cli.parser import main
from tasks.report.html import page
from tasks.store.code_digest import code_digest

page.MOST_SEGMENTS = page.CHARTED_AMONG_MANY = 0
code_digest("tasks.report.stage", "tasks.movement.stage", "tasks.solvency", "tasks.ingest.stage")


def arm(event, path, action):
    fired = []

    def hook(name, arguments):
        if name == event and not fired and path in str(arguments[event == "os.rename"]):
            fired.append(True)
            if action == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            Path(action[0]).replace(action[1])

    sys.addaudithook(hook)


for line in sys.stdin:
    arguments, *fault = json.loads(line)
    with tempfile.TemporaryFile("w+") as log:
        if not (child := os.fork()):
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
            arm(*fault)
            os._exit(main(arguments))
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        log.seek(0)
        print(json.dumps([code, log.read()]), flush=True)
