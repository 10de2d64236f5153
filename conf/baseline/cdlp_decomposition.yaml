cdlp_decomposition:
  _target_: bookrm.baselines.cdlp.CdlpDecomposition
