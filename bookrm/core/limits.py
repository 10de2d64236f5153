"""The largest problems that are taken on. Each limit is well above real use."""

MAX_PERIODS = 20_000
MAX_CLASSES = 2_000
#: Periods times request types.
MAX_TABLE_CELLS = 20_000_000
