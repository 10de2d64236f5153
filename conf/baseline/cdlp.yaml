cdlp:
  _target_: bookrm.baselines.cdlp.Cdlp
