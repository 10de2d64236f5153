"""Units and currencies as exports write them. Ours are kg, m³, m and days.

A units library would take longer to import than a small log takes to read, for a dozen factors.
"""

import re
from collections.abc import Callable

_POUND, _FOOT = 0.45359237, 0.3048
_FACTORS = {
    "weight": {
        1.0: "kg kgs k kgm kilo kilos kilogram kilograms kilogramme kilogrammes",
        1e3: "t mt tonne tonnes metrictons metricton metrictonnes tne",
        1e-3: "g gr gram grams",
        # Air waybills write K and L.
        _POUND: "lb lbs l lbr pound pounds",
        _POUND / 16: "oz ounce ounces",
        2000 * _POUND: "shortton shorttons",
    },
    "volume": {
        1.0: "m3 cbm mc mtq cum cubicm cubicmeter cubicmeters cubicmetre cubicmetres",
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
    "time": {
        1.0: "d day days",
        1 / 24: "h hr hrs hour hours",
        1 / 1440: "min mins minutes",
        7.0: "weeks",
    },
}
FACTORS = {
    quantity: {word: factor for factor, words in table.items() for word in words.split()}
    for quantity, table in _FACTORS.items()
}
#: Units that are known, but could be either of two.
DOUBTFUL = {"ton": "t or short ton", "tons": "t or short ton"}
OUR_UNITS = {"weight": "kg", "volume": "m³", "length": "m", "time": "days"}

#: What each of our columns measures.
QUANTITIES = {
    name: quantity
    for quantity, names in {
        "weight": "weight tendered_weight weight_capacity chargeable_weight",
        "volume": "volume tendered_volume volume_capacity",
        "length": "length width height dimensions",
        "time": "lead_time cancelled_lead_time closed_lead_time",
        "money": "revenue offloading_penalty rate",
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

_SPLIT = re.compile(
    r"([+\-\u2212]?)\s*([^\d.,+\-\u2212]*?)\s*([+\-\u2212]?[\d.,][\d.,\s'\u2019]*?(?:[eE][+-]?\d+)?)\s*([^\d\s.,'\u2019].{0,20})?"
)
_LONGEST = 60


def unit_key(text: str) -> str:
    """A unit without its case, spaces and dots."""
    return re.sub(r"[\s._^]", "", text.casefold()).replace("³", "3")


def currency_of(text: str) -> str | None:
    """A currency's code, or a sign that several share."""
    return _CURRENCIES.get(unit_key(text))


def is_unit(text: str, quantity: str | None) -> bool:
    if quantity == "money":
        return currency_of(text) is not None
    key = unit_key(text)
    return key in FACTORS.get(quantity or "", ()) or (quantity == "weight" and key in DOUBTFUL)


def split_unit(cell: str, quantity: str) -> tuple[str, str]:
    """A cell's number and its unit; or the cell and nothing, if it has no unit of this quantity."""
    if len(cell) <= _LONGEST and (found := _SPLIT.fullmatch(cell)):
        sign, before, number, after = found.groups("")
        if bool(before) != bool(after) and is_unit(before or after, quantity):
            return sign + number, before or after
    return cell, ""


def amount_of(quantity: str) -> Callable[[str], float]:
    """Reads an option's value, which may end in a unit."""

    def amount(text: str) -> float:
        number, unit = split_unit(text.strip(), quantity)
        if unit_key(unit) in DOUBTFUL:
            raise ValueError(text)
        return float(number) * (FACTORS[quantity][unit_key(unit)] if unit else 1)

    return amount
