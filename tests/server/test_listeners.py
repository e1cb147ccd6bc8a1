"""The start-up log names each listener in LISTENERS."""

from shelfwire.config import layers
from shelfwire.server.runtime import listeners
from shelfwire.server.runtime.ports import Address


def started(folder, **more):
    table = {"sip2": {"address": ":0", "listeners": [{"address": "127.0.0.1:0"}]}, "http": {"address": ":0"}}
    with listeners.open_ports(layers.finished(table | more, str(folder))) as ports:
        (first, second), (http,) = ports.addresses["sip2"], ports.addresses["http"]
        *lines, ready = listeners.startup_lines(ports)
        assert ready == f"listening: SIP2 on {first}, {second}, HTTP on {http}"
        return lines, ports.addresses


def test_iso_10161_is_named_only_when_its_port_is_open(tmp_path):
    assert started(tmp_path)[0] == []
    lines, addresses = started(tmp_path, ill={"address": ":0"})
    assert lines == [f"ISO 10161 is on {addresses['ill'][0]}"]


def test_a_new_listener_gets_a_line_of_its_own(tmp_path, monkeypatch):
    added = listeners.Listener("other", "Other", lambda settings: [Address(":0")], None, None)
    monkeypatch.setattr(listeners, "LISTENERS", [added, *listeners.LISTENERS])
    lines, addresses = started(tmp_path)
    assert lines == [f"Other is on {addresses['other'][0]}"]
