"""The thin library that notebooks import: datasets, `Experiment` and the claims.

The names in `__all__`, and `voltvar.study.plots`, are public.
"""

from voltvar._lazy import lazy_names

_PUBLIC = {
    "study.datasets": ["load_case", "training_mask"],
    "study.experiment": ["Experiment"],
    "study.locations": ["example_folder"],
    "study.settings": ["curve_settings"],
    "assess.schedule": ["split_day"],
}
__getattr__, __dir__, __all__ = lazy_names(__name__, _PUBLIC)
