"""What the benchmarks share: where the samples are, and how a ratio is measured and printed."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

SHARED = Path(__file__).resolve().parent.parent.parent / "shared"


def script(name: str) -> str:
    """The path of a command installed beside this Python."""
    return str(Path(sys.executable).parent / name)


def median_seconds(contenders: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Time the contenders in turn, so that a busy moment hits them all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(taken) for name, taken in times.items()}


def report(
    what: str, value: float, unit: str, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print one figure, with its target and whether it is met."""
    verdict = ""
    if at_least is not None:
        verdict = f"target at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    elif at_most is not None:
        verdict = f"target at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<66}{value:>12,.2f} {unit:<10}{verdict}".rstrip(), flush=True)


def megabytes(process_id: int) -> float:
    """What a process and its children hold, from Linux's /proc. A page that they share counts once."""
    children = Path(f"/proc/{process_id}/task/{process_id}/children").read_text().split()
    rollups = (Path(f"/proc/{id}/smaps_rollup").read_text() for id in [process_id, *children])
    return sum(int(text.split("Pss:")[1].split()[0]) for text in rollups) / 1024


def peak_megabytes(command: Sequence[str]) -> float:
    peak = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(OSError, IndexError):
                peak = max(peak, megabytes(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}")
    return peak
