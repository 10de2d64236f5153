# A logit choice among neighbouring departures, and walking away, which has a utility of 0.
_target_: bookrm.responses.choice.Choice
options: ["-1", "0", "+1"]  # counted from the departure that was asked for
segments:
  - {share: 0.4, utilities: [0.0, 2.0, -2.0]}  # urgent
  - {share: 0.6, utilities: [0.8, 1.6, 1.0]}  # flexible
