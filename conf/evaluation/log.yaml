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
  last_version: false
  add_charges: false
  keep_outliers: false
  since: null  # when the log starts; by default as its rows show
  as_of: null  # when it was taken, such as 2026-11-21T06:00
  timetable: null  # a file of all departures, with those that had no request
  fill_gaps: false
save_decisions: false
forecast_days: []  # before departure, at which the forecast is scored; by default four
response: ${response}  # a log of quotes is read as suits it
