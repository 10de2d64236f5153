"""The library puts configs together without Hydra, and must arrive at what Hydra does."""

from itertools import zip_longest

import pytest

from bookrm.cli.assemble import compose_settings
from bookrm.config.composition import compose, groups, options_of, resolve
from bookrm.config.keywords import in_keywords

OWN = {"own_cargo", "own_cargo_network", "own_road", "own_routing"}
OPTIONS = {group: options_of(group) for group in groups() if group != "evaluation"}
OPTIONS["problem"] = [name for name in OPTIONS["problem"] if name not in OWN]
# A problem chooses for other groups too, so each stands alone. The others go several at a time.
CHOICES = [{"problem": name} for name in OPTIONS.pop("problem")]
CHOICES += [
    {"problem": "cargo"} | {group: name for group, name in zip(OPTIONS, row, strict=True) if name}
    for row in zip_longest(*OPTIONS.values())
]


@pytest.mark.parametrize("given", CHOICES, ids=lambda given: " ".join(given.values()))
def test_each_option_gives_the_settings_that_hydra_gives(given):
    choices = dict(given)
    expected = compose_settings([f"{key}={value}" for key, value in choices.items()])
    found = resolve(compose({"defaults": [choices.pop("problem")]}, choices))
    del expected["tracking"]
    assert {k: v for k, v in found.items() if v != {}} == {
        k: v for k, v in expected.items() if v != {}
    }


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("add --unit rate=/kg.", 'add unit={"rate": "/kg"}.'),
        ("add --column 'weight=Gross kg', or", 'add column={"weight": "Gross kg"}, or'),
        ("--fill-gaps if they all did", "fill_gaps=True if they all did"),
        ("(--accepted-only no leaves them out)", "(accepted_only=False leaves them out)"),
        ("--retimed-within 0 keeps", "retimed_within=0 keeps"),
        ("give a later --as-of", "give a later as_of"),
        ("'AMS--JFK' and '--odd' are unknown", "'AMS--JFK' and '--odd' are unknown"),
    ],
)
def test_a_message_names_keywords_in_place_of_flags(message, reworded):
    assert in_keywords(message, ["fill_gaps"]) == reworded
