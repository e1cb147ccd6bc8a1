from support import run

from shelfwire import __version__


def test_version():
    assert run("shelfwire", "--version").stdout.decode() == f"shelfwire, version {__version__}\n"


def test_an_unknown_command_is_wrong_usage():
    done = run("shelfwire", "lend")
    assert done.returncode == 2
    assert b"No such command 'lend'" in done.stderr
