"""The largest problems that are taken on. Each limit is well above real use."""

from bookrm.core.errors import require

MAX_PERIODS = 20_000
MAX_CLASSES = 2_000
#: Periods times request types.
MAX_TABLE_CELLS = 20_000_000
#: Periods times test episodes.
MAX_EPISODE_CELLS = 100_000_000


def check_size(periods: int, classes: int, types: int) -> None:
    """Refuse a problem beyond the limits. Call it before making any table of that size."""
    for key, count, limit in [
        ("periods", periods, MAX_PERIODS),
        ("classes", classes, MAX_CLASSES),
        ("periods x types", periods * types, MAX_TABLE_CELLS),
    ]:
        require(count <= limit, "", f"has {count:,} {key}, and the limit is {limit:,}")
