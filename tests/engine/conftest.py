import pytest

from voltvar.engine.solvers import gurobi_model
from voltvar.errors import LicenceError


@pytest.fixture
def gurobi():
    try:
        return gurobi_model()
    except LicenceError as error:
        pytest.skip(str(error))
