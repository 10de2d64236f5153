"""Brings a desk up to date with its export, and writes the morning's prices and page into today/.

If the export cannot be read or looks wrong, the prices in service stay, and the status is 2.

  bookrm refresh desk.yaml
  bookrm refresh desk.yaml --back
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from bookrm.cli.options import command_parser, in_terms_of
lazy from bookrm.cli.console import progress_lines
lazy from bookrm.config.keywords import flatten
lazy from bookrm.logs.times import day_label
lazy from bookrm.service.alerts import Level
lazy from bookrm.service.plausibility import SuspectExportError
lazy from bookrm.service.refresh import Refreshed, go_back, refresh
lazy from bookrm.service.settings import DeskSettings, read_settings
lazy from bookrm.storage import archive
lazy from bookrm.storage.saved_policy import POLICY_FILE
lazy from bookrm.tables.messages import counted
lazy from bookrm.tracking.run import Run, tracked_run
lazy from bookrm.tracking.store import TrackingError

log = logging.getLogger("bookrm")


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    desk, start = read_settings(options.desk), time.perf_counter()
    with ExitStack() as stack, in_terms_of(options):
        run = _tracked(stack, desk, options)
        run_id = run.run_id if run else None
        try:
            if options.back:
                done = go_back(desk, options.as_of, progress_lines)
            else:
                done = refresh(desk, options.as_of, options.force, progress_lines, run_id)
        except SuspectExportError as error:
            remedy = "The prices in service stay. If the export is right, add --force"
            raise SuspectExportError(f"{error}\n{remedy}") from None
        print(*_summary(done, options.back), sep="\n", flush=True)
        if run:
            _log(run, done, desk, time.perf_counter() - start)


def _tracked(stack: ExitStack, desk: DeskSettings, options: argparse.Namespace) -> Run | None:
    """Open an MLflow run. Prices are needed even on a morning when that cannot be done."""
    if not desk.tracking.enabled:
        return None
    words = ["go back" if options.back else "refresh", options.desk.stem, options.as_of]
    name = desk.tracking.run_name or " ".join(filter(None, words))
    try:
        run = stack.enter_context(tracked_run(desk.tracking, name))
    except TrackingError as error:
        log.warning("%s; going on without it", error)
        return None
    given = {"source": desk.source, "store": desk.store, "fit": desk.fit, "run": desk.run}
    run.params(flatten(given) | {"as_of": options.as_of, "force": options.force})
    return run


def _summary(done: Refreshed, back: bool) -> list[str]:
    morning, served = done.morning, done.morning.served
    state = "in service again" if back else "in service" if done.new else "in service already"
    lines = [*served.facts.notes] * (not back)
    lines += [f"WARNING: {alert.reason}" for alert in morning.alerts if alert.level > Level.NOTE]
    return [
        *lines,
        f"Refresh {served.id} is {state}. As of {day_label(morning.now)}: "
        f"{counted(len(morning.holds), 'open departure')}, {morning.in_need:,} to look at.",
        f"Open {done.files[-1]}",
    ]


def _log(run: Run, done: Refreshed, desk: DeskSettings, seconds: float) -> None:
    morning, served = done.morning, done.morning.served
    run.tags({"bookrm.refresh_id": served.id})
    run.params({"controller": served.desk.saved.name})
    figures = {"requests": served.facts.figures["rows"], "open_departures": len(morning.holds)}
    figures |= {"in_need": morning.in_need}
    if morning.compared:
        figures |= {"forecast_error": morning.compared[0].error}
        figures |= {"forecast_coverage": morning.compared[0].covered}
    run.metrics(
        {f"desk/{key}": each for key, each in figures.items()} | {"time/wall_seconds": seconds}
    )
    run.files(done.files, desk.today)
    with tempfile.TemporaryDirectory() as scratch:
        archive.save(served.desk.saved, Path(scratch, POLICY_FILE))
        run.files([Path(scratch, POLICY_FILE)], Path(scratch))


def _parser() -> argparse.ArgumentParser:
    parser = command_parser("refresh", __doc__)
    parser.add_argument("desk", type=Path, metavar="DESK", help="the desk's YAML file")
    parser.add_argument("--as-of", metavar="TIME", help="leave out later rows, and price for then")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--force", action="store_true", help="take an export that looks wrong")
    either.add_argument("--back", action="store_true", help="go back to the refresh before")
    return parser
