"""NCIP's services as plain REST, and their description."""

from shelfwire.server.http.rest import manual, openapi, routes

ROUTES = [*routes.ROUTES, *openapi.ROUTES, *manual.ROUTES]
