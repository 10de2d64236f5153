# A logit choice among time windows, and walking away, which has a utility of 0.
_target_: bookrm.responses.choice.Choice
options: ["08:00-10:00", "10:00-12:00", "12:00-14:00", "14:00-16:00", "16:00-18:00"]
segments:
  - {share: 0.4, utilities: [2.0, 0.8, 0.0, -1.0, -1.0]}  # mornings
  - {share: 0.6, utilities: [-1.0, -1.0, 0.0, 0.8, 2.5]}  # evenings
