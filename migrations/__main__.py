"""Drafts the next migration from the tables: `python -m darkfigure.migrations 0002 "Add a column."`."""

import sys
import tempfile
from pathlib import Path

from alembic import command

from darkfigure.app.settings import Settings
from darkfigure.app.store.database import Database
from darkfigure.app.store.schema import alembic_config

with tempfile.TemporaryDirectory() as home:
    engine = Database(Settings(home=Path(home), database_url=None)).engine
    with engine.begin() as connection:
        config = alembic_config(connection)
        command.upgrade(config, "head")
        command.revision(config, rev_id=sys.argv[1], message=sys.argv[2], autogenerate=True)
    engine.dispose()
