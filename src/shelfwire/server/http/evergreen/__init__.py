"""Serves OpenSearch, SuperCat, unAPI, journal feeds and PhoneList, at Evergreen's addresses."""
