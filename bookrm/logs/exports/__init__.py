"""Takes a table as a booking system wrote it. docs/exports.md says what is read, and how."""
