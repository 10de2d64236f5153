"""Runs the presets' jobs that are missing, then prints the tables and draws the figures.

Arguments: the tables to run, such as 4_5 4_6; by default all, and with "none", none.
"""

import sys

from benchmarks.thesis import figures, tables
from benchmarks.thesis.jobs import run_missing

# Table 4.7 comes from the jobs of 4.6.
for number in sys.argv[1:] or ["4_1", "4_2", "4_3", "4_4_dp", "4_4", "4_5", "4_6"]:
    if number != "none":
        run_missing(f"table_{number.replace('4_7', '4_6')}")
for table in (
    tables.errors,
    tables.seconds,
    tables.hyperparameters,
    tables.profits,
    tables.best_episodes,
):
    table()
figures.draw()
