"""Air cargo on one leg."""

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "cargo": "model:Cargo",
    "cargo.journal": "instances:JournalCargo",
    "cargo.rated": "instances:RatedCargo",
    "cargo.rate_block": "instances:RateBlock",
    "cargo.own": "own:OwnCargo",
    "cargo.departure_kind": "own:DepartureKind",
    "cargo.normals": "gaussian:Normals",
}
