"""Brings the contents of an archive from each earlier format to the next.

A step rewrites the description of one object at a time: its class's word, and its fields. It may
read an array by the member's name, and may put an array itself into the description.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bookrm.storage.registry import word_since_format_1

_Fields = dict[str, Any]
_Reader = Callable[[str], NDArray[Any]]
_Step = Callable[[str, _Fields, _Reader], Any]


def _described(word: str, fields: _Fields) -> dict[str, Any]:
    return {"class": word, "fields": fields}


def _to_format_2(word: str, fields: _Fields, array: _Reader) -> Any:
    """Name our classes by their words, where format 1 named them by their modules."""
    return _described(word_since_format_1(word), fields)


def _to_format_3(word: str, fields: _Fields, array: _Reader) -> Any:
    """Give one leg, and each leg of a network, the same kind of terminal cost."""
    if word == "end_cost.overflow":
        resources = fields.pop("demand")["fields"]["resources"]
        fields["rates"] = np.array([each["fields"]["overflow_cost"] or 0.0 for each in resources])
    elif word == "forecast_dp.policy":
        fields["terminal_cost"] = fields.pop("end")
    elif word == "leg_plans":
        fields["terminal_costs"] = fields.pop("ends")
        del fields["measures"]
    elif word == "leg_ends":
        by_leg = ("rates", "capacities", "variances", "lumps")
        rates, capacities, variances, lumps = (array(f"{fields[k]['array']}.npy") for k in by_leg)
        return [
            _described(
                "end_cost.overflow",
                {
                    "rates": rates[leg],
                    "capacities": capacities[leg],
                    "lump": fields["lump"] * float(lumps[leg]),
                    "surcharge": fields["factor"] - 1,
                    "variances": variances[leg],
                    "noise": fields["noise"],
                },
            )
            for leg in range(len(rates))
        ]
    return _described(word, fields)


_STEPS: list[_Step] = [_to_format_2, _to_format_3]

FORMAT_VERSION = len(_STEPS) + 1


def migrated(value: Any, version: int, array: _Reader) -> Any:
    """Convert the description of a ``value`` from the format ``version`` to today's."""
    if version < 1:
        raise ValueError(f"there is no format version {version}")
    for step in _STEPS[version - 1 :]:
        value = _rewritten(value, step, array)
    return value


def _rewritten(node: Any, step: _Step, array: _Reader) -> Any:
    """Apply the ``step`` to every object in a description, the innermost first."""
    if isinstance(node, list):
        return [_rewritten(item, step, array) for item in node]
    if not isinstance(node, dict):
        return node
    if "dict" in node:
        return {"dict": {key: _rewritten(item, step, array) for key, item in node["dict"].items()}}
    if "class" in node:
        fields = {key: _rewritten(item, step, array) for key, item in node["fields"].items()}
        return step(node["class"], fields, array)
    return node
