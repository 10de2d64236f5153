"""Units and currencies as exports write them. Ours are kg, m³, m and days.

A units library would take longer to import than a small log takes to read, for a dozen factors.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from bookrm.tables.durations import seconds_in

_POUND, _FOOT = 0.45359237, 0.3048
# The unit of a cell such as 182:45, once it is a count of seconds.
_ELAPSED = "h:mm:ss"
_FACTORS = {
    "weight": {
        1.0: "kg kgs k kgm kilo kilos kilogram kilograms kilogramme kilogrammes кг 公斤 千克 ㎏",
        1e3: "t mt tonne tonnes metrictons metricton metrictonne metrictonnes tne 1000kg 000kg",
        1e2: "100kg 100kgs",
        1e-3: "g gr gram grams",
        # Air waybills write K and L.
        _POUND: "lb lbs l lbr pound pounds 磅",
        # The hundredweight of American tariffs.
        100 * _POUND: "cwt hundredweight 100lb 100lbs",
        1000 * _POUND: "1000lb 1000lbs 000lb 000lbs",
        _POUND / 16: "oz ounce ounces",
        2000 * _POUND: "shortton shorttons",
    },
    "volume": {
        1.0: "m3 cbm mc mtq cum cubicm cubicmeter cubicmeters cubicmetre cubicmetres ㎥",
        1e-3: "l ltr ltrs liter liters litre litres dm3",
        1e-6: "cm3 cc ccm",
        _FOOT**3: "ft3 cuft cft cbf cf ftq cubicft cubicfeet cubicfoot",
        (_FOOT / 12) ** 3: "in3 cuin ci cubicinches",
    },
    "length": {
        1.0: "m mtr meter meters metre metres",
        1e-2: "cm cms cmt centimeters centimetres",
        1e-3: "mm",
        _FOOT: "ft foot feet",
        _FOOT / 12: 'in inh inch inches "',
    },
    "distance": {
        1.0: "km kms kilometer kilometers kilometre kilometres",
        1e-3: "m meter meters metre metres",
        5.28 * _FOOT: "mi mile miles",
    },
    "time": {
        1.0: "d day days",
        1 / 24: "h hr hrs hour hours",
        1 / 1440: "min mins minute minutes",
        1 / 86_400: f"sec secs second seconds {_ELAPSED}",
        7.0: "week weeks",
    },
    "duration": {
        1.0: "min mins minute minutes",
        60.0: "h hr hrs hour hours",
        1 / 60: f"s sec secs second seconds {_ELAPSED}",
    },
    "share": {0.01: "% pct percent"},
}
FACTORS = {
    quantity: {word: factor for factor, words in table.items() for word in words.split()}
    for quantity, table in _FACTORS.items()
}
#: Units that are known, but could be either of two.
DOUBTFUL = {"ton": "t or short ton", "tons": "t or short ton"}
OUR_UNITS = {"weight": "kg", "volume": "m³", "length": "m", "time": "days", "duration": "min"}

#: What each of our columns measures.
QUANTITIES = {
    name: quantity
    for quantity, names in {
        "weight": "weight tendered_weight weight_capacity chargeable_weight",
        "volume": "volume tendered_volume volume_capacity",
        "length": "length width height dimensions",
        "time": "lead_time booked_lead_time cancelled_lead_time closed_lead_time release",
        "duration": "service_time",
        "money": """revenue offloading_penalty quoted_price reference_price market_price list_price
            last_price""",
        "rate": "rate",
        "share": "use use_deviation weight_capacity_spread volume_capacity_spread",
    }.items()
    for name in names.split()
}

_CODES = """usd eur gbp chf cad aud jpy cny inr sgd hkd aed sek nok dkk pln brl nzd krw twd thb myr
    idr php vnd pkr bdt lkr sar qar kwd bhd omr ils try rub uah kzt czk huf ron bgn isk zar kes
    ngn egp mad etb ghs tzs mxn ars clp cop pen"""
#: For each sign, the currencies that use it, the likeliest first.
SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "ARS", "CLP", "COP"),
    "¥": ("JPY", "CNY"),
    "£": ("GBP", "EGP"),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
}
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {sign: sign for sign in SIGNS}
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "₹": "INR", "₩": "KRW", "zł": "PLN", "rmb": "CNY"}
_CURRENCIES |= {"us$": "USD", "c$": "CAD", "ca$": "CAD", "a$": "AUD", "au$": "AUD", "s$": "SGD"}
_CURRENCIES |= {"hk$": "HKD", "nz$": "NZD", "r$": "BRL", "￥": "¥", "円": "JPY", "yen": "JPY"}
_CURRENCIES |= {"kč": "CZK", "₺": "TRY", "₽": "RUB", "₪": "ILS", "฿": "THB", "₱": "PHP", "₫": "VND"}
_CURRENCIES |= {"₦": "NGN", "₴": "UAH", "lei": "RON", "sfr": "CHF", "元": "CNY", "nt$": "TWD"}

_SPLIT = re.compile(
    r"([+\-\u2212]?)\s*([^\d.,+\-\u2212]*?)\s*([+\-\u2212]?[\d.,][\d.,\s'\u2019]*?(?:[eE][+-]?\d+)?)\s*([^\d\s.,'\u2019].{0,20})?"
)
_LONGEST = 60
_WORDS = re.compile(r"[^\s_/,:()\[\]-]+|/")
_HUMPS = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2}|\d|per(?:kg|lb))|(?<=per)(?=kg|lb)")
_PER = ("/", "per", "pro")
_FILLERS = ("in", "chargeable", "chg")


def unit_key(text: str) -> str:
    """Return a unit without its case, spaces and dots."""
    return re.sub(r"[\s._^']", "", text.casefold()).replace("³", "3")


def currency_of(text: str) -> str | None:
    """Return the currency's code, or a sign that several share, or None if it is no currency."""
    return _CURRENCIES.get(unit_key(text))


class RateWords(NamedTuple):
    """A text such as "Rate per lb (USD)" split into its parts, any of which may be empty.

    ``weight`` is the unit that the rate is for, and ``has_per`` whether "per" or a slash is there.
    """

    rest: str
    currency: str
    weight: str
    has_per: bool


@lru_cache(maxsize=1000)
def rate_words(text: str) -> RateWords:
    words = [w for w in _WORDS.findall(_HUMPS.sub(" ", text)) if w.casefold() not in _FILLERS]
    currency = next(filter(currency_of, words), "")
    words = [word for word in words if word != currency]
    has_per = any(word.casefold() in _PER for word in words)
    for start in range(len(words)):
        after_per = start > 0 and words[start - 1].casefold() in _PER
        for end in range(min(start + 2, len(words)), start, -1):
            unit = " ".join(words[start:end])
            # "Rate 100 kg" is a weight break, CWT is chargeable weight too, and L may be a litre.
            worded = unit.isalpha() and len(unit) > 1 and unit_key(unit) != "cwt"
            plain = after_per or worded or len(words) == end - start
            if plain and is_unit(unit, "weight") and unit_key(unit) != "l":
                rest = words[: start - after_per] + words[end:]
                return RateWords(" ".join(rest), currency, unit, has_per)
    return RateWords(" ".join(words), currency, "", has_per)


def first_unit(quantity: str | None, *units: str) -> str:
    """Return the first unit that is given. A rate takes its currency and its weight apart."""
    given = [unit for unit in units if unit]
    if quantity != "rate" or not all(is_unit(unit, quantity) for unit in given):
        return next(iter(given), "")
    parts = [rate_words(unit) for unit in given]
    currency = next((part.currency for part in parts if part.currency), "")
    return currency + next((f"/{part.weight}" for part in parts if part.weight), "")


def is_unit(text: str, quantity: str | None) -> bool:
    if quantity == "rate":
        if len(text) > _LONGEST:
            return False
        words = rate_words(text)
        return not words.rest and bool(words.currency or words.weight)
    if quantity == "money":
        return currency_of(text) is not None
    key = unit_key(text)
    return key in FACTORS.get(quantity or "", ()) or (quantity == "weight" and key in DOUBTFUL)


def factor_in(title: str, quantity: str) -> float | None:
    """Return the factor of the last unit of a ``quantity`` that a title names, if it names one."""
    words = map(unit_key, reversed(_WORDS.findall(title)))
    return next((FACTORS[quantity][word] for word in words if word in FACTORS[quantity]), None)


def split_unit(cell: str, quantity: str) -> tuple[str, str]:
    """Split a cell into its number and its unit, which is "" if it has none of this quantity."""
    if len(cell) > _LONGEST:
        return cell, ""
    if quantity in ("time", "duration") and (seconds := seconds_in(cell)) is not None:
        return str(seconds), _ELAPSED
    if found := _SPLIT.fullmatch(cell):
        sign, before, number, after = found.groups("")
        unit = f"{before} {after}".strip()
        # Only a rate has a unit on both sides, as in $1.50/kg.
        if (quantity == "rate" or not (before and after)) and is_unit(unit, quantity):
            return sign + number, unit
    return cell, ""


def amount_of(quantity: str) -> Callable[[str], float]:
    """Make a parser for an option whose value may end in a unit, such as 4400lb."""

    def amount(text: str) -> float:
        number, unit = split_unit(text.strip(), quantity)
        if unit_key(unit) in DOUBTFUL:
            raise ValueError(text)
        return float(number) * (FACTORS[quantity][unit_key(unit)] if unit else 1)

    return amount
