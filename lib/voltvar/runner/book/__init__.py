"""The executed notebooks and the manual as a static site, with no script and no network."""
