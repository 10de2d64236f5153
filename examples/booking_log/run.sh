#!/bin/sh
# From a synthetic log to a decision, in the current folder. Arguments go to both training runs.
set -e
python "$(dirname "$0")/make_log.py"
hold="--weight-capacity 4000 --volume-capacity 24 --offloading-cost 6 --classes 8"

# What would a better policy have earned on the last quarter of the flights?
bookrm backtest bookings.csv $hold hydra.run.dir=backtest "$@"

# Fit to all the flights, and train.
bookrm fit bookings.csv $hold
bookrm problem=bookings_fitted/problem.yaml hydra.run.dir=trained "$@"

# Two requests, with six days to go and 2.4 tonnes on board.
bookrm decide trained --hold weight=400 volume=2.2 count=6 \
    --request lead_time=6 weight=300 volume=1.6 revenue=480 \
    --request lead_time=6 weight=300 volume=1.6 revenue=960
