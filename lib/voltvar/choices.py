"""The values of the named options. It imports nothing, so that `--help` can list them at once."""

CAPABILITIES = ("ideal", "standard")
DATASETS = ("open", "paper")
METHODS = ("fast", "pgd")
MODELS = ("linear", "ac")
OBJECTIVES = ("vdm", "limits")
SHAPES = ("symmetric", "asymmetric", "full")  # each contains the one before
STABILITY_SETS = ("polytope", "spectral")
VOLTAGE_BAND_PU = (0.95, 1.05)
