"""Alembic runs this, on the connection that `bookrm.service.store` hands it."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="desk_schema",
    transactional_ddl=True,
)
context.run_migrations()
