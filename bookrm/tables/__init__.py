"""Users' files in, typed columns out; and CSV files that a spreadsheet cannot misread."""
