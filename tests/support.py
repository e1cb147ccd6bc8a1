"""What tests need from outside the project, and how they run its commands."""

import functools
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import launcher
import pytest
from lxml import etree
from sqlalchemy import event

from shelfwire.store.prepared import Prepared

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("SHELFWIRE_TEST_SHARED") or ROOT.parent / "shared")


def missing(what):
    """Skip the test. CI installs everything, so there an absence is a failure."""
    if os.environ.get("SHELFWIRE_TEST_NO_SKIPS"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def _check_that_a_skip_would_work(what):
    """Fail even where the thing is present, so that the mistake shows on its author's machine."""
    if "PYTEST_CURRENT_TEST" not in os.environ or threading.current_thread() is not threading.main_thread():
        raise RuntimeError(f"ask for {what} in a test or fixture, on its own thread: only there can it skip")


def shared(relative):
    """Return the path of a file or folder of outside samples, or skip the test if there are none."""
    _check_that_a_skip_would_work(relative)
    if not SHARED.exists():
        pytest.skip("needs the samples in ../shared")  # in CI too, which cannot install them
    path = SHARED / relative
    if not path.exists():
        missing(f"../shared/{relative}")
    return path


def program(name):
    """Return the path of an outside program, or skip the test."""
    _check_that_a_skip_would_work(name)
    return shutil.which(name) or missing(f"the program {name}")


@functools.cache
def schema(name):
    """One of the shared XML schemas."""
    return etree.XMLSchema(etree.parse(shared(f"schemas/{name}.xsd")))


@contextmanager
def counting(store):
    """Yields the list of SQL statements that this process runs in the block."""
    statements = []

    def note(*arguments):
        statements.append(arguments[2])

    def run(self, db, **values):
        statements.append(self)
        return unnoted(self, db, **values)

    with store.reading() as db:
        engine, unnoted = db.engine, Prepared.run
    event.listen(engine, "before_cursor_execute", note)
    with mock.patch.object(Prepared, "run", run):
        yield statements
    event.remove(engine, "before_cursor_execute", note)


def eventually(condition, seconds=60):
    """Wait for another process. The limit is generous, since a busy machine must fail nothing."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def reserve_port(stack):
    """A port that refuses connections until a server asks for it by number, and again once that is gone.

    A port that was only seen to be free could go to anyone who asks for port 0. Linux gives out none that
    is bound, and lets a server bind it too while this socket does not listen. Other systems do not let it.
    """
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform != "linux":
        holder.close()
    return port


def children(process_id):
    """From Linux's /proc."""
    return list(map(int, Path(f"/proc/{process_id}/task/{process_id}/children").read_text().split()))


def script(name):
    """The path of one of this project's installed commands."""
    return str(Path(sys.executable).parent / name)


def clean_environment(**extra):
    """The developer's own SHELFWIRE_DATABASE must never reach a test."""
    return {key: value for key, value in os.environ.items() if not key.startswith("SHELFWIRE_")} | extra


def start(command, log, env, cwd):
    """Start a command that writes to the open file `log`, and return its process."""
    env = clean_environment(**env)
    if not launcher.can_fork(command, env):
        return subprocess.Popen(command, stdout=log, stderr=log, env=env, cwd=cwd)
    with Path(os.devnull).open("rb") as nothing:
        return launcher.ForkedCommand(command, [nothing, log, log], env, cwd)


def run(name, *args, stdin=b"", env=None, cwd=None, timeout=120):
    """Run an installed command as a user would. Output is bytes, and a traceback fails the test."""
    command, env = [script(name), *map(str, args)], clean_environment(**(env or {}))
    if launcher.can_fork(command, env):
        done = launcher.run_forked(command, stdin, env, cwd, timeout)
    else:
        done = subprocess.run(command, input=stdin, capture_output=True, env=env, cwd=cwd, timeout=timeout)
    assert b"Traceback" not in done.stderr, done.stderr.decode(errors="replace")
    return done
