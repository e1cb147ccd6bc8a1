"""MODS as its older versions have it, made from 3.7."""

from lxml import etree

from shelfwire.marc import mods
from shelfwire.marc.record import Record

_ISSUANCE = {"serial": "continuing", "integrating resource": "continuing"}


def _tree(record: Record) -> etree._Element:
    root = etree.fromstring(mods.write(record))
    for name in root.iterfind("name[@usage='primary']"):  # older versions mark the main entry by its role
        role = etree.SubElement(
            etree.SubElement(name, "role"), "roleTerm", type="text", authority="marcrelator"
        )
        role.text = "creator"
    etree.strip_attributes(root, "altRepGroup", "usage", "eventType")
    for issuance in root.iter("issuance"):
        issuance.text = _ISSUANCE.get(issuance.text or "", issuance.text)
    return root


def version_3(record: Record, version: str) -> str:
    """Return MODS 3.0 to 3.3. Like `mods.write`, it leaves the namespace to the element around it."""
    root = _tree(record)
    root.set("version", version)
    if version < "3.2":
        for genre in root.iterfind("subject/genre"):
            genre.tag = "topic"
    if version < "3.1":
        etree.strip_elements(root, "part", with_tail=False)
    return etree.tostring(root, encoding="unicode")


def version_2(record: Record) -> str:
    """Return MODS in the shapes that Evergreen's plain `mods` has."""
    root = etree.fromstring(version_3(record, "3.0"))
    del root.attrib["version"]
    for term in root.iter("roleTerm", "placeTerm"):
        term.tag = str(term.attrib.pop("type", "text"))
        if term.attrib.pop("authority", "") == "marccountry":
            term.set("authority", "marc")
    for language in root.iterfind("language"):
        code = language[0]
        language.text = code.text
        language.set("authority", code.get("authority", ""))
        language.remove(code)
    for location in root.findall("location"):
        location.tag, location.text = "identifier", location.findtext("url")
        location.set("type", "uri")
        del location[:]
    origins = root.findall("originInfo")
    for later in origins[1:]:
        origins[0].extend(list(later))
        root.remove(later)
    return etree.tostring(root, encoding="unicode")
