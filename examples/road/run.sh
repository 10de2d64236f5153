#!/bin/sh
# From a log of road orders to the price of a slot, in the current folder. Arguments go to the run.
set -e
python "$(dirname "$0")/make_log.py" "${DAYS:-56}"

# What would each policy have earned on the last two weeks? backtest/routes.csv has its routes.
bookrm backtest orders.csv --fleet fleet.csv --speed 35 hydra.run.dir=backtest "$@"

# Can we take this order, in which windows, and for how much?
bookrm decide backtest \
    --hold latitude=52.16 longitude=5.39 size=20 service_time=25 window=08:00-10:00 \
    --request departure_date=2026-03-06 lead_time=3 latitude=52.15 longitude=5.41 size=6 \
    service_time=10 "windows=06:00-07:00; 08:00-10:00; 12:00-14:00; 16:00-18:00"
