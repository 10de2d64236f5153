"""The bodies and the answers of the routes, as FastAPI checks and documents them."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    field_validator,
    model_validator,
)

_LONGEST_TEXT, _MOST_FIELDS, _LARGEST = 500, 100, 1e18


def _text(value: str) -> str:
    """Refuse what a database cannot store: a NUL, or half of a surrogate pair."""
    if len(value) > _LONGEST_TEXT or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
        raise ValueError(f"must be plain text of at most {_LONGEST_TEXT} characters")
    return value


Text = Annotated[str, AfterValidator(_text)]
_Capacity = Annotated[float, Field(gt=0, lt=_LARGEST, strict=True)]


def _described(description: str, example: object, *kinds: str) -> Any:
    # The reader of tables checks these, as it takes "1.2 t" for a weight too.
    types: dict[str, Any] = {"type": list(kinds or ["string"])}
    return Field(None, description=description, examples=[example], json_schema_extra=types)


class Request(BaseModel):
    """A request for space. Any other column of a log, or the export's own title, may be a field."""

    model_config = ConfigDict(extra="allow")

    booking_id: Any = _described("Needed to book", "176-12345675", "string", "integer")
    departure: Any = _described("The flight", "XX101")
    lane: Any = _described("Needed unless the flight tells it", "AMS-JFK")
    departure_date: Any = _described("With its time, if a day has several", "2026-11-24 22:00")
    booked: Any = _described("When the request came; by default now", "2026-11-21 06:00")
    weight: Any = _described("In kg, or with a unit", 200, "number", "string")
    volume: Any = _described("In m³; by default at the usual density", 1.1, "number", "string")
    revenue: Any = _described(
        "The price. Without it, a quote asks for one", 400, "number", "string"
    )

    windows: Any = _described("For a road order", "08:00-10:00; 14:00-16:00", "string", "array")

    @field_validator("windows")
    @classmethod
    def _as_one_cell(cls, value: Any) -> Any:
        listed = isinstance(value, list) and all(isinstance(each, str) for each in value)
        return "; ".join(value) if listed else value

    @model_validator(mode="after")
    def _has_plain_cells(self) -> Request:
        if len(cells := self.cells()) > _MOST_FIELDS:
            raise ValueError(f"has more than {_MOST_FIELDS} fields")
        for name, value in cells.items():
            try:
                _text(name)
                if isinstance(value, str):
                    _text(value)
                elif isinstance(value, list | dict):
                    raise ValueError("must be a number or a text")
                elif not abs(value) < _LARGEST:
                    raise ValueError("must be a finite number of a usual size")
            except ValueError as error:
                raise ValueError(f"{name[:50]!a}: {error}") from None
        return self

    def cells(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None}


class Outcome(BaseModel):
    """What became of a quote."""

    model_config = ConfigDict(extra="forbid")

    won: StrictBool
    window: Text | None = Field(None, description="Which, if several were shown: 08:00-10:00")
    price: float | None = Field(None, gt=0, lt=1e15, description="If another price was offered")


class Change(BaseModel):
    """An analyst's change. A field that is left out stays as it is, and null undoes it."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    closed: StrictBool | None = Field(None, description="Whether new bookings are refused")
    weight_capacity: _Capacity | None = Field(None, description="In kg")
    volume_capacity: _Capacity | None = Field(None, description="In m³")
    forecast_factor: Annotated[float, Field(ge=0.01, le=10, strict=True)] | None = Field(
        None, description="Scales the demand that is still to come"
    )
    floor: Annotated[float, Field(ge=0, lt=_LARGEST, strict=True)] | None = Field(
        None, description="The least price of a chargeable kg"
    )
    reason: Text = Field("", description="Kept with the change, and shown on the page")


class Answer(BaseModel):
    """The answer of `bookrm decide`, with all its other columns."""

    model_config = ConfigDict(extra="allow")

    accept: bool
    minimum_price: float | None = Field(None, description="Null if no price would do")
    opportunity_cost: float | None = None
    note: str = Field("", description="What was assumed, and any field that was not used")
    booking_id: str | None = Field(
        None, description="As it is kept: in lower case, and a waybill as its digits"
    )
    departure_id: int | None = Field(None, description="Null until the departure has a request")
    refresh_id: int = Field(description="The refresh whose policy answered")


class Failure(BaseModel):
    """What was wrong."""

    detail: str = Field(description="It starts with the field")
