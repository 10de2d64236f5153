"""Reads spreadsheets. xlsx has a reader of its own; calamine reads xls, xlsb and ods."""
