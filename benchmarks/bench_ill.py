"""ISO 10161: decoding and encoding the standard samples, beside asn1tools."""

from functools import partial

import asn1tools
from common import SHARED, median_seconds, report

from shelfwire import ill


def main():
    peer = asn1tools.compile_files([str(SHARED / "ill/asn1/iso10161-ill-1-x680.asn")], "ber")
    decode, encode = partial(peer.decode, "ILL-APDU"), partial(peer.encode, "ILL-APDU", check_types=False)
    # asn1tools cannot read indefinite lengths inside an extension.
    files = sorted((SHARED / "ill/ber/standard").glob("*.ber"))
    wires = [file.read_bytes() for file in files if "delivery-info-indefinite" not in file.name] * 50
    for what, ours, own_input, theirs, their_input in (
        ("parse", ill.parse, wires, decode, wires),
        ("encode", ill.encode, list(map(ill.parse, wires)), encode, list(map(decode, wires))),
    ):
        contenders = {"ours": partial(each, ours, own_input), "theirs": partial(each, theirs, their_input)}
        taken = median_seconds(contenders, 15)
        report(f"ill.{what}", len(wires) / taken["ours"], "a second")
        report(f"ill.{what}, against asn1tools", taken["theirs"] / taken["ours"], "times", at_least=1)


def each(work, inputs):
    for one in inputs:
        work(one)


if __name__ == "__main__":
    main()
