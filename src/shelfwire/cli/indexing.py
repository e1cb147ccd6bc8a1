"""`shelfwire reindex`, and the indexing that follows an import."""

import gc
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext

import click

from shelfwire.catalog import fieldmap
from shelfwire.catalog.follower import Follower
from shelfwire.catalog.indexer import Indexer
from shelfwire.cli import options
from shelfwire.cli.progress import progress
from shelfwire.config import Settings
from shelfwire.errors import StoreError
from shelfwire.store import Store, records


@click.command()
@options.settings_options
def reindex() -> None:
    """Build the search index afresh. The server may be running."""
    settings = options.settings()
    fields = fieldmap.load(settings)
    with Store(settings) as store, closing(Indexer(store, fields, settings.folder)) as indexer:
        with progress("indexing") as report:
            indexer.rebuild(report)
        with store.reading() as db:
            click.echo(f"{options.counted(records.count(db), 'record')} indexed")


@contextmanager
def indexed_store(settings: Settings, *, alongside: bool = False) -> Iterator[Store]:
    """Yield the store, and then index what was loaded. `alongside` indexes a large file meanwhile."""
    fields = fieldmap.load(settings)
    with (
        Follower(settings, fields, merge_at_the_end=True) if alongside else nullcontext() as follower,
        Store(settings) as store,
    ):
        if follower:
            follower.start()
            # Indexing is the slower half, so it gets the cores first. But devices would wait for our locks.
            if hasattr(os, "nice") and not store.is_served():
                os.nice(5)
        gc.freeze()  # so that collections pass over the imported modules
        yield store
        try:
            with closing(Indexer(store, fields, settings.folder)) as indexer, progress("indexing") as report:
                indexer.catch_up(report)
        except StoreError as error:
            options.remark(f"the load is stored, but {error}")
