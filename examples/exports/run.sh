#!/bin/sh
# Three exports, each taken to a backtest with no edit. Arguments go to every run.
set -e
python "$(dirname "$0")/make_exports.py"

bookrm check airline.csv.gz
bookrm backtest airline.csv.gz --weight-capacity 3000 --volume-capacity 20 --offloading-cost 6 \
    hydra.run.dir=airline "$@"

# The check refuses to add dollars to euros, and names the option.
bookrm check forwarder.xlsx || true
bookrm backtest forwarder.xlsx --exchange-rate USD=0.9 --weight-capacity 3t --volume-capacity 20 \
    --offloading-cost 6 hydra.run.dir=forwarder "$@"

# The check finds five rows that were exported twice.
bookrm check road_carrier.csv --locations address_book.csv
bookrm backtest road_carrier.csv --locations address_book.csv --drop-duplicates \
    --vehicle-capacity 6 --free-vehicles 2 --outsourcing-cost 400 hydra.run.dir=road "$@"
