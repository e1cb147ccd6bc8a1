"""Reads the files that the settings name."""

from itertools import chain
from typing import NamedTuple

from shelfwire.backends.opening import OpenBackends, remote_backends
from shelfwire.catalog import fieldmap
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.config import Settings, branding
from shelfwire.config.branding import Branding
from shelfwire.interlending import delivery
from shelfwire.server.runtime.accepting import PortRules
from shelfwire.server.runtime.listeners import LISTENERS
from shelfwire.server.runtime.tls import Certificate


class Configuration(NamedTuple):
    """Holds the settings with what their files held: the field map, certificates, profiles and secrets.

    It has no socket and no thread. So a worker that is forked later starts from the one in force, whatever
    has become of the files.
    """

    settings: Settings
    fields: FieldMap
    port_rules: dict[str, list[PortRules]]  # by the listener's name, for each of its sockets
    remote_backends: OpenBackends
    branding: Branding

    @property
    def certificates(self) -> list[Certificate]:
        """List the certificates that the ports serve, each once."""
        found = (rules.tls.certificate for rules in chain(*self.port_rules.values()) if rules.tls)
        return list({certificate.file: certificate for certificate in found if certificate}.values())


def read_configuration(settings: Settings, fields: FieldMap | None = None) -> Configuration:
    """Read the files, or raise ConfigError. A running server gives the `fields` of its index."""
    for symbol, partner in settings.ill.partners.items():
        delivery.read_tls(symbol, partner)
    return Configuration(
        settings,
        fields or fieldmap.load(settings),
        {listener.name: listener.port_rules(settings) for listener in LISTENERS},
        remote_backends(settings),
        branding.read(settings.catalog),
    )
