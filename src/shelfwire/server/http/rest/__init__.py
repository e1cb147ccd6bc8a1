"""Serves NCIP's services as plain REST, and their description."""

from shelfwire.server.http.rest import docs_page, openapi, routes

ROUTES = [*routes.ROUTES, *openapi.ROUTES, *docs_page.ROUTES]
