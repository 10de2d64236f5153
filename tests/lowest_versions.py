"""Prints pip constraints that hold each requirement in pyproject.toml to its stated minimum."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def lowest_versions(project):
    extras = (line for lines in project["optional-dependencies"].values() for line in lines)
    stated = (
        re.match(r"([\w.-]+).*?>=\s*([\w.]+)", r) for r in [*project["dependencies"], *extras]
    )
    return [f"{match[1]}=={match[2]}" for match in stated if match]


if __name__ == "__main__":
    print(*lowest_versions(tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]), sep="\n")
