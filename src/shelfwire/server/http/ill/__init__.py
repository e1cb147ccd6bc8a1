"""Serves interlibrary loan over HTTP: ISO 18626 for partners, and JSON for staff."""

from shelfwire.server.http.ill import iso18626, staff

ROUTES = [*iso18626.ROUTES, *staff.ROUTES]
