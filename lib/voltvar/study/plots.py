"""`voltvar.plots`, under the name by which notebooks import it."""

from voltvar.plots import *  # noqa: F403
from voltvar.plots import __all__ as __all__
