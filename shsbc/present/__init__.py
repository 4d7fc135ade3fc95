"""Results for people and for other programs: summaries, plots, the report and exported code."""
