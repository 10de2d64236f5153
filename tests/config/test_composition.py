"""The library puts configs together without Hydra, and must arrive at what Hydra does."""

import pytest

from bookrm.cli.assemble import compose_settings
from bookrm.config.composition import compose, groups, options_of, resolve
from bookrm.config.keywords import in_keywords

OWN = {"own_cargo", "own_cargo_network", "own_road", "own_routing"}
CHOICES = [("problem", name) for name in options_of("problem") if name not in OWN]
CHOICES += [
    (group, name)
    for group in groups()
    if group not in ("problem", "evaluation")
    for name in options_of(group)
]


@pytest.mark.parametrize(("group", "option"), CHOICES)
def test_each_option_gives_the_settings_that_hydra_gives(group, option):
    choices = {"problem": "cargo", group: option}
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
