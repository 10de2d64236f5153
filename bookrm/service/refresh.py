"""A refresh, top to bottom: read the export, check it, fit, train, serve it, write the morning."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import select

from bookrm.assembly import trained
from bookrm.core.errors import BookrmError
from bookrm.core.history import History
from bookrm.core.progress import Progress, silent
from bookrm.desk.offers import market_of
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.fitting import Fit, fit_checked
from bookrm.service import drift, listing, reconciling, rollout
from bookrm.service.clock import Clock
from bookrm.service.export import Export, read_export
from bookrm.service.live_book import LiveBook, entries_of
from bookrm.service.morning import Morning, Overview
from bookrm.service.page import render
from bookrm.service.plausibility import SuspectExportError, check_against
from bookrm.service.quote_log import quote_records
from bookrm.service.schema import refreshes
from bookrm.service.served import facts_of
from bookrm.service.settings import DeskSettings
from bookrm.service.store import Store, StoreError
from bookrm.storage import archive
from bookrm.storage.atomic import discard_drafts, write_text
from bookrm.storage.saved_policy import POLICY_FILE, SavedPolicy
from bookrm.tables.messages import counted
from bookrm.tables.writer import write_csv

PAGE_FILE = "index.html"


@dataclass(frozen=True, eq=False)
class Refreshed:
    """The ``morning`` after a refresh, and the ``files`` of it. Unless it is ``new``, the export
    gave the prices that were in service already.
    """

    morning: Morning
    files: list[Path]
    new: bool = False


def refresh(
    desk: DeskSettings,
    as_of: str | None = None,
    force: bool = False,
    progress: Progress = silent,
    run_id: str | None = None,
) -> Refreshed:
    """Bring a desk up to date with its export. If that fails, what was in service stays so.

    ``force`` takes an export that looks wrong. ``run_id`` is that of the MLflow run, if any.

    Raises
    ------
    SuspectExportError
        If the export is far off the one in service.
    FileError, SettingError, StoreError
    """
    with _alone(desk, progress) as store:
        columns: dict[str, object] = {"started_at": Clock().now(), "mlflow_run_id": run_id}
        try:
            now, new = _serve_export(store, desk, as_of, force, progress, columns)
        except BookrmError as error:
            with suppress(StoreError):
                rollout.add_refresh(store, state="refused", error=str(error)[:2000], **columns)
            raise
        rollout.prune(store)
        return replace(_publish(store, desk, now, as_of is None, progress), new=new)


def go_back(desk: DeskSettings, as_of: str | None = None, progress: Progress = silent) -> Refreshed:
    """Serve the refresh before the one in service again, and write its morning."""
    with _alone(desk, progress) as store:
        with store.connected() as connection:
            if (withdrawn := rollout.in_service(connection)) is None:
                raise StoreError(f"{store.url} has no refresh to go back from")
            facts = facts_of(connection, withdrawn)
        now = Clock(facts.zone, as_of).now() if as_of else facts.as_of
        rollout.go_back(store)
        return _publish(store, desk, now, as_of is None, progress)


@contextmanager
def _alone(desk: DeskSettings, progress: Progress) -> Iterator[Store]:
    """Open the store, once any other refresh of this desk on this machine has ended."""
    lock = FileLock(desk.folder / ".refresh.lock")
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        with progress("waiting for another refresh", 1):
            held = lock.acquire()
    with held, closing(Store(desk.store_url)) as store:
        yield store


def _serve_export(
    store: Store,
    desk: DeskSettings,
    as_of: str | None,
    force: bool,
    progress: Progress,
    columns: dict[str, object],
) -> tuple[float, bool]:
    """Return the moment that the export is priced for, and whether it changed anything."""
    with progress("reading the export", 1):
        export = read_export(desk, as_of)
    with store.connected() as connection:
        previous = rollout.in_service(connection)
        stored = listing.stored_departures(connection, export, previous)
        own = reconciling.desk_rows(connection, stored)
        export = reconciling.numbered(connection, export, stored, own)
        if previous and not force:
            known = export.rows["booking_id"].isin({row.booking_id for row in own.every})
            before = facts_of(connection, previous).figures
            check_against(before, export.facts.figures, export.rows, export.departures, known)
    with progress("fitting", 1):
        fit = _fitted(export, *reconciling.log_to_fit(export, stored, own.current))
    export = replace(export, facts=replace(export.facts, notes=fit.notes))
    saved = _without_requests(trained(fit, desk.run, progress))
    with progress("reconciling the book", 1):
        with store.connected() as connection:
            came = drift.outcomes(connection, fit.problem, fit.log, stored, export.facts.complete)
        new = _roll_out(store, export, saved, previous, force, columns)
        with store.writing() as connection:
            drift.keep_outcomes(connection, came)
    return export.facts.as_of, new


def _fitted(export: Export, log: BookingLog, added: int) -> Fit:
    """Fit to a ``log`` that has so many requests ``added`` to the export's."""
    settings, has_refusals = export.settings, log.accepted is not None
    if has_refusals and not export.facts.complete and settings.accepted_only == "auto":
        # The desk's few refusals do not make the rest of the log complete.
        settings = replace(settings, accepted_only="yes")
    fit = fit_checked(export.given, export.fitter, None, settings, log)
    note = f"The fit has {counted(added, 'request')} that only the desk knows."
    return replace(fit, notes=[*fit.notes, note]) if added else fit


def _without_requests(saved: SavedPolicy) -> SavedPolicy:
    """Of the history, a desk needs only the departures. Its requests are most of the bytes."""
    if not isinstance(history := saved.problem.history, History):
        return saved
    bare = history.of_requests(history.departure_of[:0], also=True)
    return replace(saved, problem=replace(saved.problem, history=bare))  # type: ignore[type-var]


def _roll_out(
    store: Store,
    export: Export,
    saved: SavedPolicy,
    previous: int | None,
    force: bool,
    columns: dict[str, object],
) -> bool:
    """Put the policy and the export's book into service, unless they are just those already."""
    with store.writing() as connection:
        ids, listed = listing.listed_departures(connection, export, previous)
    rows = reconciling.open_rows(export, ids)
    # A row that the policy cannot read must stop the refresh, and not a server.
    entries_of(saved.problem, rows)
    # Notes compare with the refresh before, so the same export has others the second time.
    facts, bare = asdict(replace(export.facts, as_of=0.0)), [e | {"notes": None} for e in listed]
    contents = json.dumps([archive.fingerprint(saved), facts, bare, rows])
    digest = hashlib.sha256(contents.encode()).hexdigest()
    with store.connected() as connection:
        earlier = select(refreshes.c.id, refreshes.c.state).where(refreshes.c.digest == digest)
        alike = dict(connection.execute(earlier).all())
    if previous in alike:
        rollout.add_refresh(store, state="unchanged", **columns)
        return False
    if "withdrawn" in alike.values() and not force:
        raise SuspectExportError("this export gives the very prices that were withdrawn")
    with tempfile.TemporaryDirectory() as scratch:
        archive.save(saved, path := Path(scratch, POLICY_FILE))
        more = {"policy": path.read_bytes(), "digest": digest, "previous_id": previous}
    own = rollout.prepare(store, export, listed, rows, **columns | more)
    rollout.put_in_service(store, export, own, previous)
    return True


def _publish(
    store: Store, desk: DeskSettings, now: float, live: bool, progress: Progress
) -> Refreshed:
    """Keep the forecasts and write the files. If ``live``, the clock tells the prices' age."""
    book = LiveBook(store, stopped=now)
    with store.connected() as connection, book.current(connection) as directory:
        today = Clock(directory.served.facts.zone).now() if live else None
    morning = Overview(book).morning(progress, today)
    with store.writing() as connection:
        drift.keep_forecasts(connection, morning.served.id, now, (h.status for h in morning.holds))
    tables, page = morning.tables(), render(morning)
    if market_of(morning.served.desk.saved.policy):
        with store.connected() as connection:
            tables["quotes.csv"] = quote_records(connection, now)
    files = [desk.today / name for name in (*tables, PAGE_FILE)]
    for path in files:
        discard_drafts(path)
    for name, table in tables.items():
        write_csv(table, desk.today / name)
    write_text(desk.today / PAGE_FILE, page)
    return Refreshed(morning, files)
