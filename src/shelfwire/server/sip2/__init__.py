"""The SIP2 server: its sockets, each device's session, and a handler for each request."""
