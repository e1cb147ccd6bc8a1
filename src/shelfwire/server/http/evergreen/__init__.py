"""Evergreen's data services, at its addresses: OpenSearch, SuperCat, unAPI, journal feeds and PhoneList."""
