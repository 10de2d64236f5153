"""Cancellations, no-shows and tendered sizes in a log. docs/cancellations.md has the method."""
