"""What devices ask of the consortium. Items and patrons are drawn from the whole of it."""

import random
from itertools import islice

from consortium import BRANCHES, PIN, WITH_A_PIN, Size, is_lent
from devices import STAMP, Script, Step


def item_lookups(size: Size, device: int) -> Script:
    chance = random.Random(device)
    while True:
        yield Step("item", f"17{STAMP}AOCONS|ABi{chance.randrange(size.items)}|AC|", b"|AQB")


def patron_lookups(size: Size, device: int) -> Script:
    chance = random.Random(device)
    while True:
        yield Step(
            "patron", f"63000{STAMP}  Y       AOCONS|AAp{chance.randrange(size.patrons)}|AC|", b"|BLY|"
        )


def first_pins(device: int, devices: int) -> Script:
    """Each card once, since a PIN that has been right is not hashed again."""
    for card in range(device, WITH_A_PIN, devices):
        yield Step("PIN", f"63000{STAMP}{' ' * 10}AOCONS|AAp{card}|AC|AD{PIN}|", b"|CQY|")


def lookups(size: Size, device: int) -> Script:
    for pair in zip(item_lookups(size, device), patron_lookups(size, device), strict=True):
        yield from pair


def _visits(size: Size, device: int, devices: int) -> Script:
    """Each device has records and patrons of its own, so none is refused for another's doing."""
    chance = random.Random(device)
    share = size.records // devices
    own = range(2 * share * device, 2 * share * (device + 1), 2)
    on_the_shelf = [item for item in own if not (is_lent(item) or is_lent(item + 1))]
    while True:
        item = chance.choice(on_the_shelf)
        card = f"AOB{item % BRANCHES}|AAp{chance.randrange(device, size.patrons, devices)}|ABi{item}|AC|"
        yield Step("checkout", f"11NN{STAMP}{' ' * 18}{card}", b"121", is_midway=True)
        yield Step("renewal", f"29NN{STAMP}{' ' * 18}{card}", b"301", is_midway=True)
        yield Step("checkin", f"09N{STAMP}{STAMP}APB{item % BRANCHES}|AOCONS|ABi{item}|AC|", b"101")
        yield Step("hold", f"15+{STAMP}{card}", b"161", is_midway=True)
        yield Step("cancelled hold", f"15-{STAMP}{card}", b"161")


def lending(size: Size, device: int, devices: int) -> Script:
    return (step for step in _visits(size, device, devices) if step.name in ("checkout", "checkin"))


def everything(size: Size, device: int, devices: int) -> Script:
    """Half are lookups, and half change something. Every other device is a step behind."""
    yield from islice(lookups(size, device + devices), device % 2)
    for step, lookup in zip(_visits(size, device, devices), lookups(size, device), strict=True):
        pair = step, lookup._replace(is_midway=step.is_midway)
        yield from pair
