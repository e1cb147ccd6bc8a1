"""Make the test server answer as another library system does.

An imitation is a filter in front of the ordinary server, which still logs in, checks PINs and lends.
The filter rewrites the request and the reply, and reads from the backend what the ordinary reply lacks.

Each is written from that system's source or recordings. None uses the gateway's profiles, so each checks one.
"""

from typing import NamedTuple

from shelfwire.errors import ConfigError
from shelfwire.testing.imitations import evergreen, folio, folio_ncip, koha, koha_ncip, mediator, recorded
from shelfwire.testing.imitations.ncip_filter import NcipFilter
from shelfwire.testing.imitations.sip2_filter import Sip2Filter


class Imitation(NamedTuple):
    """Holds a system's filters, and the profile that its clients need. Without a filter, NCIP is as usual."""

    profile: str
    sip2: type[Sip2Filter]
    ncip: type[NcipFilter] | None = None


IMITATIONS = {
    "koha": Imitation("koha", koha.Koha, koha_ncip.KohaNcip),
    "evergreen": Imitation("evergreen", evergreen.Evergreen),
    "evergreen-mediator": Imitation("evergreen-mediator", mediator.Mediator),
    "folio": Imitation("folio", folio.Folio, folio_ncip.FolioNcip),
    "folio-without-pins": Imitation("folio", folio.FolioWithoutPins, folio_ncip.FolioNcip),
    "sierra": Imitation("sierra", recorded.Sierra),
    "polaris": Imitation("polaris", recorded.Polaris),
    "symphony": Imitation("symphony", recorded.Symphony),
}


def named(name: str) -> Imitation:
    """Return the imitation that has this name, or raise ConfigError."""
    if name.lower() not in IMITATIONS:
        raise ConfigError(f"there is no imitation of {name!r}; choose from {', '.join(IMITATIONS)}")
    return IMITATIONS[name.lower()]
