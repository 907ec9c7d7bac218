"""The values of the named options. It imports nothing, so that `--help` can list them at once."""

DATASETS = ("open", "paper")
METHODS = ("fast", "pgd")
MODELS = ("linear", "ac")
SHAPES = ("symmetric", "asymmetric", "full")  # each contains the one before
STABILITY_SETS = ("polytope", "spectral")
