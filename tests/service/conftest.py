import shutil

import pytest

from tests.postgres import postgres, programs
from tests.service.desks import TrialDesk, export_at, refreshed_desk


@pytest.fixture
def desk(tmp_path):
    """On SQLite, after its first refresh."""
    return refreshed_desk(tmp_path)


@pytest.fixture
def new_desk(tmp_path):
    return TrialDesk(tmp_path).configure()


@pytest.fixture(scope="session")
def new_database():
    if not programs():
        pytest.skip("needs PostgreSQL's initdb")
    with postgres() as make:
        yield make


@pytest.fixture(scope="session")
def on_postgresql(new_database, tmp_path_factory):
    """A desk after its first refresh, for tests to copy."""
    found = TrialDesk(tmp_path_factory.mktemp("desk")).configure(more=f"store: {new_database()}")
    found.refresh(export_at())
    return found


@pytest.fixture(params=["sqlite", "postgresql"])
def either_desk(request, tmp_path):
    """On each kind of store, after its first refresh."""
    if request.param == "sqlite":
        return refreshed_desk(tmp_path)
    first, new_database = map(request.getfixturevalue, ("on_postgresql", "new_database"))
    shutil.copytree(first.folder, tmp_path, dirs_exist_ok=True)
    copy = new_database(first.settings.store_url.database)
    return TrialDesk(tmp_path).configure(more=f"store: {copy}")
