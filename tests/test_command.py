from support import run

from shelfwire import __version__


def test_version():
    assert run("shelfwire", "--version").stdout.decode() == f"shelfwire, version {__version__}\n"


def test_an_unknown_command_is_wrong_usage():
    done = run("shelfwire", "lend")
    assert done.returncode == 2
    assert b"No such command 'lend'" in done.stderr


def test_a_terminal_that_lacks_a_letter_is_shown_its_number():
    record = "=LDR  00000nam a2200000   4500\n=245  10$aDvořák\n".encode()
    done = run("shelfwire", "inspect", stdin=record, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, b"Dvo\\u0159" in done.stdout) == (0, True)


def test_the_product_hashes_at_full_cost_though_the_tests_do_not(branch):
    branch.run("account", "password", "kiosk", "--password-stdin", stdin=b"a new password\n")
    assert branch.rows("accounts")[0].password_hash.startswith("$argon2id$v=19$m=19456,t=2,p=1$")
