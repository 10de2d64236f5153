"""What a run leaves for people: result files, tables, figures and the HTML page."""
