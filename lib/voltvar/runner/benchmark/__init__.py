"""`make bench`: every speed that the manual states, as ratios from one run."""
