"""The study: datasets, plots, reports, and the runner of the notebooks.

Notebooks use the names in `__all__` and `voltvar.study.plots`, which are public.
"""

from voltvar._lazy import lazy_names

_PUBLIC = {
    "datasets": ["load_case", "training_mask"],
    "experiment": ["Experiment"],
    "locations": ["example_folder"],
    "schedule": ["split_day"],
    "settings": ["curve_settings"],
}
__getattr__, __dir__, __all__ = lazy_names(__name__, _PUBLIC)
