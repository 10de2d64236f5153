"""The store's schema, and a store that a release wrote. Never write the pinned file again."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import make_url

from bookrm.service.refresh import go_back
from bookrm.service.schema import metadata
from bookrm.service.store import Store, StoreError
from tests.commands import ROOT
from tests.servers import free_port
from tests.service.desks import DAY, NOW, export_at, request

PINNED = sorted((ROOT / "tests" / "stored").glob("desk_*"))


def differences(store):
    with store.connected() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "desk_schema"})
        return compare_metadata(context, metadata)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_migrations_make_the_schema_however_many_open_a_new_store_at_once(
    tmp_path, kind, request
):
    own = kind == "sqlite"
    url = f"sqlite:///{tmp_path}/desk.db" if own else request.getfixturevalue("new_database")()
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [make_url(url)] * 4))
    assert differences(stores[0]) == []
    for store in stores:
        store.close()


@pytest.mark.parametrize("folder", PINNED, ids=lambda path: path.name)
def test_a_stored_desk_answers_as_it_did_and_can_be_refreshed_and_taken_back(new_desk, folder):
    shutil.copy(folder / "desk.db", new_desk.folder)
    sales, expected = new_desk.sales(NOW + DAY), json.loads((folder / "answers.json").read_text())
    assert differences(sales.book.store) == []
    for answer in (sales.quote(request()), sales.sell(request("A", 64))):
        for key, value in expected.pop(0).items():
            assert answer[key] == (pytest.approx(value, 1e-5) if type(value) is float else value)
    assert new_desk.row(NOW + DAY)["floor"] == 0.5
    assert new_desk.refresh(export_at(NOW + 2 * DAY), NOW + 2 * DAY, force=True).new
    assert go_back(new_desk.settings).morning.served.id == 2


def test_the_latest_schema_is_pinned(desk):
    [version] = desk.stored("SELECT version_num FROM desk_schema")["version_num"]
    assert PINNED[-1].name == f"desk_{version}"


def test_a_store_of_a_later_release_is_left_alone(desk):
    with closing(Store(desk.settings.store_url)) as store, store.writing() as connection:
        connection.exec_driver_sql("UPDATE desk_schema SET version_num = '99'")
    with pytest.raises(StoreError, match="from a later bookrm"):
        desk.refresh()


def test_a_store_that_cannot_be_used_is_named_without_its_password(tmp_path):
    with pytest.raises(StoreError, match=r"desk:\*\*\*@127.0.0.1.*refused") as caught:
        Store(make_url(f"postgresql://desk:hunter2@127.0.0.1:{free_port()}/desk"))
    assert "hunter2" not in str(caught.value)
    (tmp_path / "desk.db").write_text("departure,weight\n" * 99)
    with pytest.raises(StoreError, match="not a database"):
        Store(make_url(f"sqlite:///{tmp_path}/desk.db"))
