"""What the optimiser minimises. Each objective is a file, with the methods in `interface.py`."""

from collections.abc import Callable

from voltvar.engine.fast.objectives.interface import Objective, Rows
from voltvar.engine.fast.objectives.limits import Limits
from voltvar.engine.fast.objectives.vdm import Vdm
from voltvar.engine.request import Request
from voltvar.model.case import Case

OBJECTIVES: dict[str, Callable[[Case, Request, Rows], Objective]] = {"vdm": Vdm, "limits": Limits}
