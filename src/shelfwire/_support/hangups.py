"""Take SIGHUP as a request that waits to be seen, in place of a signal that ends the process."""

import signal


def hold() -> None:
    """Block SIGHUP. Threads and child processes that start later inherit that, so none of them dies of it."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:  # under nohup, some systems would drop it
        signal.signal(signal.SIGHUP, signal.SIG_DFL)


def take() -> bool:
    """Say whether SIGHUP has come since the last call."""
    has_come = signal.SIGHUP in signal.sigpending()
    if has_come:
        signal.sigwait([signal.SIGHUP])
    return has_come
