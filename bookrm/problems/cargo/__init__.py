"""Air cargo, on one leg or over a network."""

from bookrm.moved import old_names

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "cargo": "model:Cargo",
    "cargo.journal": "instances:JournalCargo",
    "cargo.rated": "instances:RatedCargo",
    "cargo.rate_block": "instances:RateBlock",
    "cargo.own": "own:OwnCargo",
    "cargo.departure_kind": "own:DepartureKind",
    "cargo.network": "network.model:CargoNetwork",
    "cargo.network.hub": "network.instances:CargoHub",
    "cargo.network.allotment": "network.contracts:Allotment",
    "cargo.network.own": "network.own:OwnCargoNetwork",
    "cargo.normals": "gaussian:Normals",
}

__getattr__ = old_names(__name__)
