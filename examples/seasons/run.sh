#!/bin/sh
# From a synthetic log with seasons to prices, in the current folder. Arguments go to both runs.
set -e
python "$(dirname "$0")/make_log.py" "${DAYS:-730}"

# What would a policy have earned on the last quarter, knowing only the past at each request?
bookrm backtest bookings.csv --offloading-cost 8 hydra.run.dir=backtest "$@"

# Fit to all the flights, and train.
bookrm fit bookings.csv --offloading-cost 8
bookrm problem=bookings_fitted/problem.yaml hydra.run.dir=trained "$@"

# One shipment at one price, for a quiet Monday and for a busy Friday.
shipment="departure=AMS-JFK lead_time=8 weight=300 volume=1.6 revenue=600"
bookrm decide trained \
    --request $shipment departure_date=2026-01-12 \
    --request $shipment departure_date=2026-01-16

# Minimum prices for the week after the log.
bookrm hurdles trained
