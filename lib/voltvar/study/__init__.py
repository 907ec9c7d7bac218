"""The study: datasets, plots, reports, and the runner of the notebooks."""
