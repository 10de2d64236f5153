"""Writes a run's output folder."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import yaml

from bookrm.evaluation.forecasting import FittedForecast
from bookrm.evaluation.result import Result
from bookrm.report import frames, page
from bookrm.report.cells import TextTable
from bookrm.report.forecasts import forecast_records, forecast_table
from bookrm.report.headline import headline, lanes_table
from bookrm.report.legs import allotments_table, leg_figures, legs_table
from bookrm.report.loads import Loads, loads_of, loads_table
from bookrm.report.text_tables import comparison
from bookrm.responses.fitting import ResponseFit
from bookrm.storage import archive
from bookrm.storage.atomic import write_bytes, write_text
from bookrm.storage.saved_policy import POLICY_FILE
from bookrm.tables.writer import write_csv
lazy from bookrm.report.canvas import styled
lazy from bookrm.report.figures import run_figures
lazy from bookrm.report.forecast_figure import forecast_against_actual
lazy from bookrm.report.load_figure import booked_against_shown
lazy from bookrm.report.response import response_report

log = logging.getLogger(__name__)


def write_outputs(
    result: Result,
    folder: Path | str,
    title: str = "bookrm",
    save_decisions: bool = False,
    listings: Mapping[str, str] | None = None,
    figures: bool = True,
) -> list[Path]:
    """Write the result files, the controller's policy and the report; return their paths.

    ``listings`` are texts to append to the report, by heading.
    """
    return list(each_output(result, Path(folder), title, save_decisions, listings or {}, figures))


def each_output(
    result: Result,
    folder: Path,
    title: str,
    save_decisions: bool,
    listings: Mapping[str, str],
    figures: bool,
) -> Iterator[Path]:
    """Do as `write_outputs`, and yield each file once it is written, the most needed first."""
    tables = {
        "summary.csv": result.summary(),
        "episodes.csv": frames.episode_records(result),
        "bounds.csv": frames.bound_records(result),
    }
    if save_decisions:
        tables["decisions.csv"] = frames.decision_records(result)
    if (routes := frames.route_records(result)) is not None:
        tables["routes.csv"] = routes
    if result.forecast and result.forecast.accuracy:
        tables["forecasts.csv"] = forecast_records(result.forecast.accuracy)
    for name, table in tables.items():
        write_csv(table, folder / name)
        yield folder / name

    if result.controller:
        try:
            archive.save(result.saved_policy(), folder / POLICY_FILE)
            yield folder / POLICY_FILE
        except archive.NotStorableError as error:
            log.warning("the policy is not saved: %s", error)

    pictures, loads = [], _loads(result)
    if figures:
        pictures = run_figures(result)
        with styled():
            pictures += [booked_against_shown(result, loads)] if loads else []
    shown = ({"lanes": lanes} if (lanes := lanes_table(result)) else {}) | run_tables(result)
    yield from write_report(folder, title, shown, pictures, listings, headline(result))


def write_forecast_outputs(fitted: FittedForecast, folder: Path, title: str) -> list[Path]:
    """Write forecasts.csv and a report, for a forecast that was scored alone."""
    assert fitted.accuracy is not None
    write_csv(forecast_records(fitted.accuracy), folder / "forecasts.csv")
    with styled():
        drawn, table = forecast_against_actual(fitted), forecast_table(fitted)
    tables, pictures = {"forecast": table} if table else {}, [drawn] if drawn else []
    return [folder / "forecasts.csv", *write_report(folder, title, tables, pictures, {})]


def write_response_outputs(fit: ResponseFit, folder: Path, title: str) -> None:
    """Write estimates.csv, a report and, if there is a response, the option ``response=fitted``."""
    table, pictures = response_report(fit)
    write_csv(fit.estimates.reset_index(), folder / "estimates.csv")
    write_report(folder, title, {"response": table}, pictures, {})
    option = folder / "conf" / "response" / "fitted.yaml"
    if fit.settings:
        write_text(option, yaml.safe_dump(fit.settings, sort_keys=False, default_flow_style=None))
    else:
        # One from an earlier fit would pass for this one's.
        option.unlink(missing_ok=True)


@lru_cache(maxsize=1)
def _loads(result: Result) -> dict[str, Loads]:
    """`loads_of`, cached: the console and the report both need it, and it runs the solver."""
    return loads_of(result)


def run_tables(result: Result) -> dict[str, TextTable]:
    """Every table that the run has the data for, by the name of its file."""
    loads, legs, demand = _loads(result), leg_figures(result), result.problem.demand
    tables = {
        "summary": comparison(result),
        "loads": loads_table(result, loads) if loads else None,
        "legs": legs_table(result, legs) if legs else None,
        "allotments": allotments_table(result),
        "forecast": result.forecast
        and forecast_table(result.forecast, bool(demand.routes), demand.measures[0]),
    }
    return {name: table for name, table in tables.items() if table}


def write_report(
    folder: Path,
    title: str,
    tables: Mapping[str, TextTable],
    pictures: Sequence[page.Picture],
    listings: Mapping[str, str],
    opening: str = "",
) -> list[Path]:
    """Write report.html, each table as Markdown and LaTeX, and each picture; return the paths."""
    report = page.render(title, list(tables.values()), pictures, listings, opening)
    files = {"report.html": report.encode()}
    for name, table in tables.items():
        files |= {f"{name}.md": table.markdown().encode(), f"{name}.tex": table.latex().encode()}
    files |= {f"figures/{picture.name}.png": picture.png for picture in pictures}
    for name, contents in files.items():
        write_bytes(folder / name, contents)
    return [folder / name for name in files]
