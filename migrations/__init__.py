"""The Alembic history of the database schema."""
