"""The desk's routes."""

import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import FastAPI, Path, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

import bookrm
from bookrm.core.errors import BookrmError
from bookrm.desk.answers import plain_answer
from bookrm.desk.offers import Answer
from bookrm.logs.times import day_label
from bookrm.service import messages
from bookrm.service.directory import NotFoundError
from bookrm.service.guard import Guard, Tokens
from bookrm.service.live_book import LiveBook
from bookrm.service.morning import Overview
from bookrm.service.page import content_policy, render
from bookrm.service.sales import ConflictError, Sales
from bookrm.service.store import StoreError

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 1.0
_STATUSES = {NotFoundError: 404, ConflictError: 409, StoreError: 503}
_ANSWER: dict[str, Any] = {"model": messages.Answer}
_FAILURE: dict[str, Any] = {"model": messages.Failure}
_Responses = dict[int | str, dict[str, Any]]
_FAILURES: _Responses = {
    404: _FAILURE | {"description": "No such departure or booking"},
    422: _FAILURE | {"description": "A field is wrong"},
}
_ANSWERED: _Responses = {200: _ANSWER, **_FAILURES}
_DECIDED: _Responses = {409: _ANSWER | {"description": "Not accepted"}, **_ANSWERED}
_SOLD: _Responses = _DECIDED | {200: _ANSWER | {"description": "Held already"}, 201: _ANSWER}


class Watch(threading.Thread):
    """Takes up each new refresh, and plans its departures before anybody has to wait for that."""

    def __init__(self, overview: Overview) -> None:
        super().__init__(daemon=True)
        self.overview, self.ended, self.ready = overview, threading.Event(), threading.Event()

    def run(self) -> None:
        book, planned = self.overview.book, None
        while not self.ended.is_set():
            try:
                with book.store.connected() as connection, book.current(connection) as directory:
                    served = directory.served.id
                if served != planned:
                    planned = served
                    log.info("serving refresh %d, with %d open", served, len(self.overview.holds()))
            except BookrmError as error:
                log.warning("%s", error)
            finally:
                self.ready.set()
            self.ended.wait(_SECONDS_BETWEEN_LOOKS)


def application(book: LiveBook, tokens: Tokens | None = None) -> FastAPI:
    """The service of a live ``book``. Without ``tokens``, it must listen on loopback alone."""
    sales, overview = Sales(book), Overview(book)
    watch = Watch(overview)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        watch.start()
        yield
        watch.ended.set()

    app = FastAPI(
        title="bookrm desk", version=bookrm.__version__, lifespan=lifespan, redoc_url=None
    )
    app.add_middleware(Guard, tokens=tokens)
    app.exception_handler(BookrmError)(_failure)
    app.exception_handler(RequestValidationError)(_invalid)

    @app.get("/health", responses={503: _FAILURE})
    def health() -> JSONResponse:
        """200 once the store answers and the open departures have been planned."""
        with book.store.connected() as connection, book.current(connection) as directory:
            served = directory.served
        if not watch.ready.is_set():
            return JSONResponse({"detail": "planning the open departures"}, 503)
        taken = day_label(served.facts.taken_at)
        return JSONResponse({"refresh_id": served.id, "export_taken": taken})

    @app.get("/", response_class=HTMLResponse)
    def page() -> HTMLResponse:
        """The morning page, as things stand now."""
        headers = {"Content-Security-Policy": content_policy(), "Cache-Control": "no-store"}
        return HTMLResponse(render(overview.morning(), live=True), headers=headers)

    @app.get("/departures", response_model=list[dict[str, Any]])
    def departures() -> JSONResponse:
        """The rows of departures.csv, as they are now."""
        return JSONResponse([plain_answer(hold.row) for hold in overview.holds()])

    @app.get("/departures/{id}/routes", response_model=list[dict[str, Any]], responses=_FAILURES)
    def routes(id: Annotated[int, Path(ge=0, lt=2**62)]) -> JSONResponse:
        """For road orders, the departure's rows of routes.csv, as they are now."""
        with book.store.connected() as connection, book.current(connection) as directory:
            if id not in directory.by_id:
                raise NotFoundError(f"id: there is no departure {id}")
            return JSONResponse([*map(plain_answer, book.departure(connection, id).stops())])

    @app.post("/quotes", responses=_ANSWERED)
    async def quote(request: messages.Request) -> JSONResponse:
        """Answer a request, and hold nothing."""
        # Quotes take turns anyway, and handing one to a thread would add a tenth to its time.
        return JSONResponse(_as_sent(sales.quote(request.cells()), request.booking_id))

    @app.patch("/quotes/{id}", responses=_FAILURES)
    def settle(id: Annotated[int, Path(ge=0, lt=2**62)], outcome: messages.Outcome) -> JSONResponse:
        """Record that a quote was won or lost. Booking under its booking_id records it as won."""
        return JSONResponse(sales.settle(id, outcome.won, outcome.window, outcome.price))

    @app.post("/bookings", status_code=201, responses=_SOLD)
    def sell(request: messages.Request) -> JSONResponse:
        """Decide on a request and hold it, in one step. If no answer comes, send it again."""
        answer = _as_sent(sales.sell(request.cells()), request.booking_id)
        return JSONResponse(answer, 200 if answer["repeat"] else 201 if answer["accept"] else 409)

    @app.patch("/bookings/{booking_id:path}", responses=_DECIDED)
    def amend(booking_id: messages.Text, request: messages.Request) -> JSONResponse:
        """Change a booking's size, price or departure. If that is refused, it stays as it was."""
        answer = _as_sent(sales.amend(booking_id, request.cells()), booking_id)
        return JSONResponse(answer, 200 if answer["accept"] else 409)

    @app.delete("/bookings/{booking_id:path}", responses=_FAILURES)
    def cancel(booking_id: messages.Text) -> JSONResponse:
        """Free a booking's space. To cancel it again changes nothing."""
        return JSONResponse(_as_sent(sales.cancel(booking_id), booking_id))

    @app.patch("/departures/{id}", responses=_FAILURES)
    def change(id: Annotated[int, Path(ge=0, lt=2**62)], change: messages.Change) -> JSONResponse:
        """Close or open a departure, or set a capacity, a factor or a floor. Gives its row."""
        sales.change(id, change.model_dump(exclude_unset=True, exclude={"reason"}), change.reason)
        with book.store.connected() as connection:
            holds = overview.holds_of(connection, id)
        return JSONResponse(plain_answer(holds[0].row) if holds else {"id": id})

    if tokens:
        bearer = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi()["components"]["securitySchemes"] = bearer
        app.openapi()["security"] = [{"token": []}]
    return app


def _failure(_: Request, error: BookrmError) -> JSONResponse:
    status = _STATUSES.get(type(error), 422)
    if status == 503:
        log.error("%s", error)
        # The cause names the database, which is no client's business.
        return JSONResponse({"detail": "the store does not answer; try again"}, status)
    return JSONResponse({"detail": str(error)}, status)


def _invalid(_: Request, error: RequestValidationError) -> JSONResponse:
    def described(fault: Any) -> str:
        field = next((part for part in fault["loc"][1:] if isinstance(part, str)), "body")
        return f"{ascii(field)[1:-1]}: {fault['msg'].removeprefix('Value error, ')}"

    return JSONResponse({"detail": "; ".join(map(described, error.errors()[:5]))}, 422)


def _as_sent(answer: Answer, booking_id: object) -> Answer:
    """The answer with the client's own spelling of the id, by which it will look for it."""
    return answer if booking_id is None else answer | {"booking_id": str(booking_id)}
