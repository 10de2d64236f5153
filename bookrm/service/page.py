"""The morning page: one HTML file that needs nothing else. Jinja escapes all text in it."""

import base64
import hashlib
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from bookrm.core.arrays import Floats
from bookrm.logs.times import day_label
from bookrm.logs.timetable import CAPACITIES
from bookrm.report.cells import rounded_up
from bookrm.service.alerts import amount
from bookrm.service.clock import as_datetime
from bookrm.service.drift import SHOWN_DAYS
from bookrm.service.live_book import takes_capacities
from bookrm.service.morning import Morning
from bookrm.service.status import Status, shown_measures, unit_of

# The left, top, right and bottom of a chart's plot, in the units of its viewBox.
_LEFT, _TOP, _RIGHT, _BOTTOM = 52, 14, 392, 160


class Chart(NamedTuple):
    """A booking curve as the points of SVG lines, and the heights and labels of its marks."""

    lines: dict[str, str]
    capacity: int
    today: int
    first_day: int
    top: float


def _chart(status: Status, measure: str) -> Chart:
    curves = {name: each for name, each in status.curves._asdict().items() if each is not None}
    times, sums = np.concatenate(list(curves.values()), axis=1)
    room = status.row[f"{measure}_capacity"]
    first, last, top = max(math.ceil(times.max()), 1), min(times.min(), 0), max(sums.max(), room)

    def x(days_left: Floats) -> Floats:
        return (_LEFT + (first - days_left) / (first - last) * (_RIGHT - _LEFT)).round()

    def y(total: Floats) -> Floats:
        return (_BOTTOM - total / top * (_BOTTOM - _TOP)).round()

    def line(name: str, days_left: Floats, total: Floats) -> str:
        if name != "forecast":
            days_left, total = (
                np.append(first, days_left.repeat(2)),
                np.append([0, 0], total.repeat(2)[:-1]),
            )
        points = dict.fromkeys(zip(x(days_left).tolist(), y(total).tolist(), strict=True))
        return " ".join(f"{across:.0f},{down:.0f}" for across, down in points)

    lines = {name: line(name, *each) for name, each in reversed(curves.items())}
    return Chart(
        lines, int(y(np.array(room))), int(x(np.array(status.row["days_left"]))), first, top
    )


def _unless_missing(form: str) -> Any:
    return lambda value: "\u2013" if math.isnan(value) else format(value, form)


def _price(value: float) -> str:
    return _unless_missing(",.2f")(rounded_up(value))


def _when(moment: float) -> str:
    return f"{as_datetime(moment):%a} {day_label(moment)}"


def _settings(settings: Mapping[str, Any]) -> str:
    """An analyst's settings in words."""

    def one(name: str, value: Any) -> str:
        if name == "closed":
            return "closed" if value else "opened"
        return f"{name.replace('_', ' ')} {'undone' if value is None else format(value, ',.6g')}"

    return ", ".join(one(*each) for each in settings.items())


@cache
def _templates() -> Environment:
    found = Environment(
        loader=PackageLoader("bookrm.service"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters |= {"amount": amount, "price": _price, "when": _when, "settings": _settings}
    found.filters |= {"share": _unless_missing(".0%"), "signed": _unless_missing("+.0%")}
    return found


@cache
def _script() -> str:
    return _templates().get_template("changes.js").render()


def content_policy() -> str:
    """A Content-Security-Policy under which the page runs its own script and no other."""
    digest = base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()
    return (
        f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'; "
        "img-src data:; connect-src 'self'; form-action 'none'; base-uri 'none'; "
        "frame-ancestors 'none'"
    )


def render(morning: Morning, live: bool = False) -> str:
    """The page. If it is ``live``, an analyst can change departures on it."""
    saved, facts = morning.served.desk.saved, morning.served.facts
    measures = shown_measures(saved.problem, facts)
    capacities = [f"{m}_capacity" for m in measures if f"{m}_capacity" in CAPACITIES]
    return (
        _templates()
        .get_template("morning.html")
        .render(
            morning=morning,
            facts=facts,
            saved=saved,
            live=live,
            script=_script(),
            measures=[(name, *unit_of(name)) for name in measures],
            capacities=capacities * takes_capacities(saved.problem),
            in_need=morning.in_need,
            chart=lambda status: _chart(status, measures[0]),
            plot=(_LEFT, _TOP, _RIGHT, _BOTTOM),
            shown_days=SHOWN_DAYS,
        )
    )
