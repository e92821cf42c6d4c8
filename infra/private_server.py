"""The application of a private Prefect server, whose database lives for one run."""

import gc
from typing import Any


def create_app() -> Any:
    """Its tables are made from Prefect's models at once. Replaying Prefect's migrations would take several seconds."""
    gc.disable()  # nothing that is imported is garbage
    import sqlalchemy
    from prefect.server.api import server
    from prefect.server.database import orm_models
    from prefect.settings import get_current_settings

    engine = sqlalchemy.create_engine(f"sqlite:///{get_current_settings().home}/prefect.db")
    with engine.begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        orm_models.Base.metadata.create_all(connection)
    engine.dispose()
    app = server.create_app()
    gc.freeze()
    gc.enable()
    return app
