"""Reads users' tables from files of any format into typed columns, and writes CSV files."""
