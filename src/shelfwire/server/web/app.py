"""The HTTP routes."""

from litestar import Litestar, Response, get

from shelfwire import __version__
from shelfwire.store import Store


def create_app(store: Store) -> Litestar:
    @get("/health", sync_to_thread=True)
    def health() -> Response[dict[str, str]]:
        is_up = store.is_reachable()
        body = {"status": "ok" if is_up else "down", "version": __version__}
        return Response(body, status_code=200 if is_up else 503)

    return Litestar([health], openapi_config=None, logging_config=None)
