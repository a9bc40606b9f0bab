"""Runs a `pitwcc` command that needs no servers in this process, which saves a second each time."""

import contextlib
import gc
import io
import logging
import os
import sys
from unittest.mock import patch

import structlog

from pitwcc.cli.main import main
from tests.support.command import Finished


def command(*args, env=None, input="", check=True):
    out, err, code = io.StringIO(), io.StringIO(), 0
    thresholds, logs = gc.get_threshold(), structlog.get_config()
    with (
        patch.object(sys, "argv", ["pitwcc", *map(str, args)]),
        patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(input.encode()))),
        patch.object(logging.getLogger(), "handlers", []),
        patch.dict(os.environ, env or {}),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        finally:
            gc.set_threshold(*thresholds)
            structlog.configure(**logs)
    assert not (check and code), f"{args} exited {code}:\n{err.getvalue()}"
    return Finished(args, code, out.getvalue(), err.getvalue())


def refusal(*args, **options):
    """What the command says as it fails."""
    done = command(*args, check=False, **options)
    assert done.returncode and not done.stdout, done.stdout
    return done.stderr


def sizes(done):
    return [row["component_size"] for row in done.rows]
