from tests.services import database, database_url, postgres  # noqa: F401
