_target_: bookrm.evaluation.sources.Log
path: ???
skip: 0  # the first departures, on which the problem was fitted
stop: null  # how many departures to go through, those skipped included; null is all
spelling:  # for what the file leaves open; by default as the problem's log was read
  encoding: null  # such as cp1250
  decimal: null  # "." or ","
  dates: null  # day-first or month-first
  columns: null  # such as {departure: Flight}
  units: null  # such as {weight: lb}
  sheet: null
  timezone: null  # such as Europe/Paris
  exchange_rates: []  # such as [JPY=0.0067]
  statuses: []  # such as [NN=rejected]
  where: []  # such as [lane=AMS-JFK]
  skip_bad_rows: false
  drop_duplicates: false
  group_by_day: false
  retimed_within: null  # minutes
save_decisions: false
