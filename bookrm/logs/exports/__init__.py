"""Cleans a table as a booking system exported it. docs/exports.md says what is read, and how."""
