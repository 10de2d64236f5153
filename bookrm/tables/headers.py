"""Matches column titles to our names, by the user's options or by freight's usual titles."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from bookrm.tables.column import Column
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.names import clean, plain_name
from bookrm.tables.units import (
    FACTORS,
    OUR_UNITS,
    QUANTITIES,
    first_unit,
    is_unit,
    rate_words,
    unit_key,
)

#: For each of our names, the others that it goes by. Those after a bar count only if no other does.
Vocabulary = Mapping[str, str]

FREIGHT: Vocabulary = {
    "departure": """flight flight_no flight_number flight_nr flight_num flight_id flt flt_no flt_nbr
        flight_designator voyage voyage_no voyage_number sailing trip trip_id trip_no trip_number
        departure_id linehaul linehaul_no linehaul_id flug flugnummer""",
    "departure_date": """flight_date flt_date dep_date departure_day departure_datetime etd etd_date
        date_of_departure date_of_flight departure_date_time scheduled_departure sched_dep
        sailing_date voyage_date trip_date flight_dt dep_dt flugdatum abflugdatum
        | std departure_time dep_time ship_date shipment_date shipping_date dispatch_date
        despatch_date pickup_date pick_up_date collection_date load_date loading_date service_date
        run_date""",
    "booked": """booking_date booked_at booked_on booked_date date_booked booking_datetime bkg_date
        booking_date_time booking_timestamp booking_created book_date date_of_booking booking_dt
        request_date requested_at request_time request_timestamp buchungsdatum
        | order_date ordered_at order_created order_placed created created_at created_on
        created_date creation_date date_created quote_date enquiry_date""",
    "booked_time": "booking_time time_booked bkg_time | order_time created_time",
    "lead_time": """leadtime days_before_departure days_to_departure days_prior days_out dtd
        booking_lead_time days_in_advance""",
    "weight": """gross_weight gross_wt gross_wgt booked_weight bkd_weight bkd_wt booked_wt wt wgt gw
        total_weight shipment_weight cargo_weight weight_gross gross_mass gewicht bruttogewicht
        poids peso g_weight gr_weight grs_weight g_wt gr_wt grs_wt g_wgt gr_wgt grs_wgt
        | gross mass actual_weight act_wt""",
    "volume": """vol booked_volume bkd_vol bkd_volume booked_vol total_volume shipment_volume
        cargo_volume gross_volume cube cubage volumen g_vol gr_vol g_volume gr_volume
        | measurement actual_volume""",
    "revenue": """freight_charge freight_charges freight_revenue net_revenue total_revenue
        freight_amount booking_revenue rev umsatz
        | price total_price total_charge total_charges charge charges amount total_amount freight
        net_amount quoted_price sell sell_amount sell_price selling_price sales invoice_amount
        freight_cost net_charge agreed_price preis""",
    "chargeable_weight": "chg_wt chg_weight chargeable_wt chargeable chrg_wt cw cwt",
    "chargeable_weight_unit": "chargeable_weight_uom chg_wt_unit chg_wt_uom cw_unit cw_uom",
    "rate": "",
    "rate_unit": "rate_uom rate_units rate_basis rate_per",
    "status": "booking_status bkg_status shipment_status order_status status_code | state",
    "cancelled_date": """canceled_date cancellation_date cancel_date cancelled_at canceled_at
        cancelled_on canceled_on date_cancelled cxl_date""",
    "no_show": "noshow is_no_show no_show_flag",
    "tendered_weight": "tendered_wt received_weight rcs_weight rcs_wt flown_weight",
    "tendered_volume": "tendered_vol received_volume rcs_volume rcs_vol flown_volume",
    "weight_unit": "weight_uom wt_unit wt_uom weight_units weight_code weight_unit_code | uom unit",
    "volume_unit": "volume_uom vol_unit vol_uom volume_units volume_code",
    "dimensions_unit": "dimension_unit dim_unit dims_unit dim_uom dims_uom length_unit length_uom",
    "currency": "ccy curr cur currency_code revenue_currency",
    "dimensions": "dims dim lxwxh l_x_w_x_h",
    "length": "len piece_length | l",
    "width": "wid breadth piece_width | w",
    "height": "hgt piece_height | h",
    "pieces": "pcs no_of_pieces number_of_pieces piece_count packages colli | quantity qty",
    "location": """pickup_location pick_up_location collection_point pickup_point pickup_site
        collection_site collection_location | pickup stop site pickup_city collect_from""",
    "size": """pallets no_of_pallets pallet_count pallet_spaces plts
        | ldm loading_metres loading_meters""",
    "x": "x_km x_coord xcoord",
    "y": "y_km y_coord ycoord",
    "latitude": "lat geo_lat delivery_lat delivery_latitude",
    "longitude": "lon lng long geo_lon geo_lng delivery_lon delivery_lng delivery_longitude",
    "service_time": "service_duration service_minutes stop_duration dwell_time unloading_time",
    "window": "windows time_window time_windows delivery_window time_slot delivery_slot | slot",
    "window_start": """window_from window_open tw_start tw_early time_window_start slot_start
        slot_from | earliest earliest_time | time_from opens""",
    "window_end": """window_to window_close tw_end tw_late time_window_end slot_end slot_to
        | latest latest_time | time_to closes""",
    "route": "routing itinerary",
    "origin": "orig origin_station origin_airport",
    "via": "via_station via_airport transit_station transfer_station",
    "destination": "dest destination_station destination_airport",
    "offer": "offer_id offer_no offer_number",
    "chosen": "is_chosen was_chosen selected is_selected",
    "available": "is_available was_available availability",
    "booking_id": """awb awb_no awb_number mawb hawb waybill waybill_no waybill_number air_waybill
        booking_no booking_number booking_ref booking_reference shipment_id shipment_no order_id
        order_no order_number consignment consignment_no job_no pro_number | reference ref id""",
    "version": """version_no version_number version_nr ver revision revision_no revision_number
        rev_no amendment amendment_no amendment_number booking_version awb_version""",
    "updated": """updated_at updated_on updated_date last_updated last_update modified modified_at
        modified_on modified_date last_modified changed_at changed_on last_changed amended_at
        amended_on | event_time event_date event_timestamp status_date status_time valid_from
        exported_at export_date extract_date snapshot_date""",
    "charge_code": """charge_type charge_line charge_name charge_description charge_item fee_type
        fee_code surcharge_code surcharge_type rate_component revenue_type""",
}

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_LONGEST_TITLE, _MOST_TITLES = 200, 20_000
# How surely a title stands for a name: the lowest rank wins.
_GIVEN, _AS_BEFORE, _OURS, _OURS_CONVERTED, _USUAL, _POSSIBLE, _LAST_RESORT = range(7)
# Titles that name a rate beside any unit of weight, and those that do only with "per" or a slash.
_RATES = (
    *("rate", "freight_rate", "net_rate", "sell_rate", "selling_rate", "unit_rate", "tariff"),
    "quoted_rate",
)
_PRICES = (
    *("price", "unit_price", "sell_price", "preis", "freight", "charge", "revenue", "yield"),
    "quoted_price",
)
# Units that are also short for something else, as T is for total and tare, MT for empty, L for
# loaded, and Min for minimum: in front of a name, and as a whole title.
_UNSURE_IN_FRONT = {"t", "mt", "k", "l", "cf", "cc", "ci", "cum", "m", "in", "d", "h", "min", "cwt"}
_UNSURE_ALONE = {"gr", "cc", "ci", "cum"}
_GROSS = ("g", "gr")


class _Claim(NamedTuple):
    """A title's claim to one of our names. The lowest ``rank`` wins.

    ``unsure`` is a word in the title that may be its unit, or may be short for something else.
    """

    rank: int
    name: str
    unit: str = ""
    unsure: str = ""


class _Reading(NamedTuple):
    """A title split into a ``bare`` name and a ``unit``; not ``sure`` if that may be no unit."""

    bare: str
    unit: str
    sure: bool = True

    def claim(self, rank: int, name: str) -> _Claim:
        if self.sure:
            return _Claim(rank, name, self.unit)
        return _Claim(rank if rank <= _AS_BEFORE else _LAST_RESORT, name, unsure=self.unit)


@dataclass(frozen=True, eq=False)
class Namer:
    """Gives each column our name for it, from its title."""

    export_format: ExportFormat
    vocabulary: Vocabulary

    @cached_property
    def _others(self) -> dict[str, tuple[int, str]]:
        return {
            other.replace("_", ""): (_USUAL + tier, name)
            for name, text in self.vocabulary.items()
            for tier, words in enumerate(text.split("|"))
            for other in [*words.split(), *[name] * (not tier)]
        }

    @cached_property
    def _given(self) -> dict[str, tuple[int, str]]:
        usual = self.export_format.usual or ExportFormat()
        both = ((_AS_BEFORE, usual.columns), (_GIVEN, self.export_format.columns))
        return {
            plain_name(own): (rank, plain_name(ours))
            for rank, columns in both
            for ours, own in (columns or {}).items()
            if own
        }

    @cached_property
    def _known(self) -> dict[str, _Claim]:
        return {}

    def __call__(self, title: str) -> str:
        return self._claim(title).name

    def _claim(self, title: str) -> _Claim:
        if title not in self._known:
            # A server meets whatever titles its clients send.
            if len(self._known) > _MOST_TITLES:
                self._known.clear()
            self._known[title] = self._work_out(clean(title))
        return self._known[title]

    def _work_out(self, title: str) -> _Claim:
        whole, short = plain_name(title), len(title) <= _LONGEST_TITLE
        readings = _readings(title) if short else []
        alone = _Reading("", title, unit_key(title) not in _UNSURE_ALONE)
        if whole in self._given:
            rank, name = self._given[whole]
            if name == "rate" and short:
                return _rate_claim(rank, title)
            fitting = (r for r in [*readings, alone] if is_unit(r.unit, QUANTITIES.get(name)))
            reading = next(fitting, None) if len(title) > 1 else None
            return reading.claim(rank, name) if reading else _Claim(rank, name)
        if short and "rate" in self.vocabulary and (claim := self._as_rate(title)):
            return claim
        for reading in [*readings, _Reading(whole, "")]:
            bare, unit = reading.bare, reading.unit
            rank, name = self._others.get(bare.replace("_", ""), (_OURS, bare))
            rank, name = self._given.get(bare, (_OURS if name == bare else rank, name))
            # What a rate is for has been looked at above, and with more care.
            quantity = "money" if name == "rate" else QUANTITIES.get(name)
            if unit and is_unit(unit, quantity):
                converted = FACTORS.get(quantity or "", {}).get(unit_key(unit), 1) != 1
                return reading.claim(_OURS_CONVERTED if converted and rank == _OURS else rank, name)
            # Anything else in brackets is a remark, unless it could be a unit that we do not know.
            remarked = unit and bare == plain_name(_BRACKETS.sub("", title))
            if remarked and name in self.vocabulary and name not in QUANTITIES:
                return _Claim(max(rank, _USUAL), name)
        if rank == _OURS and self.vocabulary is FREIGHT and len(whole) > 1 and whole != "min":
            for quantity in filter(lambda each: is_unit(title, each), ("weight", "volume")):
                return alone.claim(_POSSIBLE, quantity)
        return _Claim(rank, name)

    def _as_rate(self, title: str) -> _Claim | None:
        """Claim the rate for a title with money for a weight, such as Price per lb or USD/kg."""
        words = rate_words(title)
        stem = plain_name(words.rest)
        if not words.weight or "/" in words.rest:
            return None
        unit = f"{words.currency}/{words.weight}"
        rank, name = self._given.get(stem, (_USUAL, ""))
        if name == "rate":
            return _Claim(rank, name, unit)
        if stem not in _RATES and not (words.has_per and stem in ("", *_PRICES)):
            return None
        # Of several, the plainest name wins, and then the one for a kg.
        converted = FACTORS["weight"].get(unit_key(words.weight)) != 1
        return _Claim(_USUAL + 2 * (stem not in ("rate", "price")) + converted, "rate", unit)

    def assign(self, path: Path | str, columns: Sequence[Column]) -> dict[str, Column]:
        """Return the columns by our names. One that loses a name to another keeps its own title."""
        claims = [self._claim(column.title) for column in columns]
        usual = self.export_format.usual or ExportFormat()
        given = {plain_name(k): own for k, own in (self.export_format.columns or {}).items()}
        passed_over = {plain_name(k) for k, own in (usual.columns or {}).items() if not own}
        rivals: dict[str, list[int]] = {}
        for place, claim in enumerate(claims):
            if claim.rank == _GIVEN or claim.name not in {*given, *passed_over}:
                rivals.setdefault(claim.name, []).append(place)
        found: dict[int, tuple[str, Column]] = {}
        for name, places in rivals.items():
            best = min(claims[place].rank for place in places)
            first, *others = (place for place in places if claims[place].rank == best)
            column = replace(columns[first], unit=self._unit(name, claims[first], columns[first]))
            if claims[first].unsure and not _is_whole_unit(column.unit, name):
                fault = _unsure_unit(path, name, column.title, claims[first].unsure)
                column = column.with_fault(fault)
            if others:
                column = column.with_fault(
                    _ambiguous_columns(path, name, columns, [first, *others])
                )
            found[first] = (name, column)
        named: dict[str, Column] = {}
        for place, column in enumerate(columns):
            spare = plain_name(column.title)
            clashes = spare in rivals or spare in named or spare == claims[place].name
            if place not in found and clashes:
                spare = f"own_{spare}" + f"_{place}" * (f"own_{spare}" in named)
            name, taken = found.get(place, (spare, column))
            named[name] = taken
        return named

    def _unit(self, name: str, claim: _Claim, column: Column) -> str:
        def given(export_format: ExportFormat) -> str:
            units = {plain_name(key): unit for key, unit in (export_format.units or {}).items()}
            shared = "dimensions" if QUANTITIES.get(name) == "length" else name
            return units.get(name) or units.get(plain_name(column.title)) or units.get(shared, "")

        usual = self.export_format.usual or ExportFormat()
        as_before = plain_name((usual.columns or {}).get(name, name)) == plain_name(column.title)
        quantity, before = QUANTITIES.get(name), given(usual) * as_before
        # Titles are compared without their signs, so an equal one may name another currency.
        currency = rate_words(claim.unit).currency
        return first_unit(quantity, given(self.export_format), currency, before, claim.unit)


def _readings(title: str) -> list[_Reading]:
    """List each way to split a title into a name and what may be a unit."""
    found = []
    if brackets := _BRACKETS.search(title):
        unit = re.sub(r"(?i)^in\s+(?=\S)", "", brackets[1].strip())
        found.append(_unit_behind(title[: brackets.start()], unit))
    words = [word for word in re.split(r"[\s_/,:()\[\]-]+", title) if word]
    for count in range(min(len(words) - 1, 2), 0, -1):
        stem = words[:-count][: -1 if words[-count - 1].casefold() == "in" else None]
        found.append(_unit_behind(" ".join(stem), " ".join(words[-count:])))
    if len(words) > 1 and (front := unit_key(words[0])) not in _GROSS:
        sure = front not in _UNSURE_IN_FRONT
        found.append(_Reading(plain_name(" ".join(words[1:])), words[0], sure))
    return found


def _unit_behind(stem: str, unit: str) -> _Reading:
    """Read a unit after a name. Weight (g) is in grams, but Gr and (G) may mean gross."""
    bare = plain_name(stem)
    may_be_gross = unit_key(unit) in _GROSS and unit != "g" and not bare.startswith("gross")
    return _Reading(bare, unit, not may_be_gross)


def _rate_claim(rank: int, title: str) -> _Claim:
    """Claim the rate for a title that the user named, with any unit that the title has."""
    words = rate_words(title)
    if words.weight:
        return _Claim(rank, "rate", f"{words.currency}/{words.weight}")
    unsure = words.has_per or any(is_unit(word, "weight") for word in words.rest.split())
    return _Claim(rank, "rate", words.currency, title * unsure)


def _is_whole_unit(unit: str, name: str) -> bool:
    return bool(rate_words(unit).weight if name == "rate" else unit)


def _unsure_unit(path: Path | str, name: str, title: str, word: str) -> str:
    place = f"{path}, column {title}"
    if name == "rate":
        return f"{place}: a rate must be for a unit of weight; say which, as in --unit rate=/kg"
    ours = OUR_UNITS[QUANTITIES[name]].replace("³", "3")
    return (
        f"{place}: {word!r} may be its unit, or short for something else. Say the unit with "
        f"--unit {name}={ours} or --unit {name}={unit_key(word)}; or if this is not the {name}, "
        f"name that with --column {name}=HEADER"
    )


def _ambiguous_columns(
    path: Path | str, name: str, columns: Sequence[Column], places: list[int]
) -> str:
    titles = [columns[place].title for place in places]
    if len(set(map(plain_name, titles))) == 1:
        return f"{path} has two columns called {name}; rename or remove one"
    options = " or ".join(column_option(name, title) for title in titles)
    every = ", ".join(column.title for column in columns)
    doubt = f"{' and '.join(titles)} could each be {name}"
    return f"{path}: {doubt}; add {options}. Its columns are {every}"


def column_option(name: str, title: str) -> str:
    """Write the ``--column`` option that picks this title, quoted for a shell."""
    return f"--column {shlex.quote(f'{name}={title}')}"
