import pytest

from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.train.examples import examples_from
from fadecast.engine.fleet.train.mixture import prior_of
from tests.support.aged_cells import EOL_HEALTH, aged_cell, training_on


@pytest.fixture(scope="session")
def learned():
    cells = [aged_cell(life, seed) for seed, life in enumerate(range(400, 700, 30))]
    return prior_of(
        [each.curve for each in examples_from(training_on(cells), Effort())], EOL_HEALTH, "cycle"
    )


@pytest.fixture(scope="session")
def engine(learned):
    """With every kind of passing misfit turned on."""
    passing = {"season": 0.002, "swing": 0.002, "usual_noise": 0.001}
    tuning = learned.tuning._replace(**passing)
    return learned.model_copy(update={"tuning": tuning}).engine(Effort())
