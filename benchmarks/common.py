"""What the benchmarks share: where the samples are, and how a ratio is measured and printed."""

import statistics
import sys
import time
from collections.abc import Callable, Mapping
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
