"""Start `shelfwire` commands by forking a process that has already imported the package.

Importing is nine tenths of a short command, and the tests run hundreds. A forked command is still a process
of its own, with its own arguments, environment, pipes, signals and exit status. What a fork cannot show, the
start from nothing, is left to the demo, the manual's examples and whatever `can_fork` turns down.

This file is both the client, which tests import, and the program of the process that forks.
"""

import atexit
import functools
import gc
import importlib
import json
import os
import pkgutil
import select
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

_COMMAND = str(Path(sys.executable).parent / "shelfwire")
_LONGEST_REQUEST = 200_000
_starting = threading.Lock()


def _read_by_python(environment):
    """Return the variables that may take effect as Python starts, before a fork could change them."""
    return {
        name: text for name, text in environment.items() if not name.startswith(("SHELFWIRE_", "PYTEST_"))
    }


_ENVIRONMENT = _read_by_python(os.environ)


def can_fork(command, environment):
    """Say whether a fork would act as a fresh start does. Workers are known by their command line."""
    return (
        sys.platform == "linux"
        and command[0] == _COMMAND
        and {"demo", "--workers"}.isdisjoint(command)
        and _read_by_python(environment) == _ENVIRONMENT
    )


class ForkedCommand:
    """A running command, with the methods of `subprocess.Popen` that wait for it and signal it."""

    def __init__(self, command, streams, env, cwd=None):
        """`streams` are the files for its stdin, stdout and stderr."""
        sys.audit("subprocess.Popen", command[0], command, cwd, env)
        self.args, self.returncode = command, None
        self._reports, their_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        request = json.dumps([list(map(str, command)), env, str(Path(cwd or ".").absolute())]).encode()
        with their_end, _starting:
            socket.send_fds(_launcher(), [request], [file.fileno() for file in (their_end, *streams)])
        self.pid = int(self._reports.recv(20))

    def wait(self, timeout=None):
        if self.returncode is None:
            ending = select.poll()
            ending.register(self._reports, select.POLLIN)
            if not ending.poll(None if timeout is None else timeout * 1000):
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._reports:
                self.returncode = int(self._reports.recv(20))
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run_forked(command, stdin, env, cwd, timeout):
    """Run a command to its end through pipes, as `subprocess.run` does."""
    with ExitStack() as stack:
        (its_stdin, feed), (stdout, its_stdout), (stderr, its_stderr) = (_pipe(stack) for _ in range(3))
        with its_stdin, its_stdout, its_stderr:
            process = ForkedCommand(command, [its_stdin, its_stdout, its_stderr], env, cwd)

        def write():
            with suppress(BrokenPipeError), feed:
                feed.write(stdin)

        threads = stack.enter_context(ThreadPoolExecutor(3))
        stack.callback(process.kill)
        written, *outputs = map(threads.submit, [write, stdout.read, stderr.read])
        status = process.wait(timeout)
        written.result()
        return subprocess.CompletedProcess(command, status, *(output.result() for output in outputs))


def _pipe(stack):
    return [stack.enter_context(os.fdopen(*end)) for end in zip(os.pipe(), ["rb", "wb"], strict=True)]


@functools.cache
def _launcher():
    """Start the process that forks, and return its socket. It ends when that closes."""
    requests, their_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with their_end:
        # Python's streams remember what kind of file they began with, so they begin as pipes.
        process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(their_end.fileno())],
            pass_fds=[their_end.fileno()],
            env=_ENVIRONMENT,
            **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
        )
    assert requests.recv(20), process.communicate()[1].decode()
    atexit.register(process.communicate)
    atexit.register(requests.close)
    return requests


# The rest runs in the process that forks.


def _import_the_package():
    from shelfwire import cli

    names = [module.name for module in pkgutil.iter_modules(cli.__path__, "shelfwire.cli.")]
    gc.disable()
    for name in [
        *names,
        "shelfwire.server.runtime.run",
        "alembic.command",
        "psycopg",
        "sqlalchemy.dialects.sqlite",
    ]:
        importlib.import_module(name)
    gc.freeze()
    gc.enable()


def _fork_for_each_request(requests):
    """Return only in a command's process, once that has its arguments, environment and streams."""
    requests.send(b"ready")
    while True:
        request, files, _, _ = socket.recv_fds(requests, _LONGEST_REQUEST, 4)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not request:
            os._exit(0)
        if not os.fork():
            break
        for file in files:
            os.close(file)
    requests.close()
    reports = socket.socket(fileno=files[0])
    for number, file in enumerate(files[1:]):
        os.dup2(file, number)
        os.close(file)
    if process_id := os.fork():
        _report_on(process_id, reports)
    reports.close()
    sys.argv, environment, folder = json.loads(request)
    os.environ.update(environment)
    os.chdir(folder)


def _report_on(process_id, reports):
    """Send the command's id and then its status. It is reaped last, so that its id is not used again."""
    try:
        os.closerange(0, 3)
        reports.send(b"%d" % process_id)
        end = os.waitid(os.P_PID, process_id, os.WEXITED | os.WNOWAIT)
        reports.send(b"%d" % (end.si_status if end.si_code == os.CLD_EXITED else -end.si_status))
        reports.recv(1)
        os.waitpid(process_id, 0)
    finally:
        os._exit(0)


class _ForkedIndexer:
    """A command's indexing process, with what `Follower` uses of `subprocess.Popen`."""

    def __init__(self, main):
        its_stdin, feed = os.pipe()
        self._id, self._status = os.fork(), None
        if not self._id:
            os.dup2(its_stdin, 0)
            os.close(feed)
            try:
                main()
            except BaseException:
                sys.excepthook(*sys.exc_info())
            os._exit(0)
        os.close(its_stdin)
        self.stdin = os.fdopen(feed, "wb", 0)

    def poll(self, options=os.WNOHANG):
        if self._status is None and (ended := os.waitpid(self._id, options))[0]:
            self._status = os.waitstatus_to_exitcode(ended[1])
        return self._status

    def communicate(self):
        self.stdin.close()
        self.poll(0)


def _fork_the_first_indexer():
    """A later one starts afresh, since by then the command has threads and sockets."""
    from shelfwire.catalog import follower

    spawn = follower.Follower._spawn

    def fork_once(self):
        follower.Follower._spawn = spawn
        return _ForkedIndexer(follower.main)

    follower.Follower._spawn = fork_once


def _be_the_command():
    """Run it and end as Python does, but without freeing each module, which would copy all their memory."""
    statuses = []

    def leave():
        if statuses:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])

    atexit.register(leave)  # after the command's threads and its own handlers
    try:
        importlib.import_module("shelfwire.cli.main").main()
    except SystemExit as end:
        statuses += [end.code] * isinstance(end.code, int)
        raise


if __name__ == "__main__":
    _import_the_package()
    _fork_the_first_indexer()
    _fork_for_each_request(socket.socket(fileno=int(sys.argv[1])))
    _be_the_command()
