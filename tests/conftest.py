import matplotlib
import pytest
from helpers import factor_data
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
# pytest --hypothesis-profile=long draws fresh cases.
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=1000)
settings.load_profile("quick")


@pytest.fixture
def u():
    return factor_data(300, 7)
