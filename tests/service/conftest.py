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


@pytest.fixture(params=["sqlite", "postgresql"])
def either_desk(request, tmp_path):
    """On each kind of store, after its first refresh."""
    if request.param == "sqlite":
        return refreshed_desk(tmp_path)
    found = TrialDesk(tmp_path).configure(
        more=f"store: {request.getfixturevalue('new_database')()}"
    )
    found.refresh(export_at())
    return found
