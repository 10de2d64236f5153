"""Air cargo on one leg."""

from bookrm.moved import old_names

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "cargo": "model:Cargo",
    "cargo.journal": "instances:JournalCargo",
    "cargo.rated": "instances:RatedCargo",
    "cargo.rate_block": "instances:RateBlock",
    "cargo.own": "own:OwnCargo",
    "cargo.normals": "gaussian:Normals",
}

__getattr__ = old_names(__name__)
