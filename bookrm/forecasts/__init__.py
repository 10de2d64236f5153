"""Forecasts of each departure's demand. docs/forecasts.md describes the method."""
