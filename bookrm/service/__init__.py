"""A desk that runs every day: its refresh, its book in SQL, its routes and its morning page."""
