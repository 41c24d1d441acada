import pytest

from tests.lab.network import Network
from tests.router.house import House


@pytest.fixture
def house(tmp_path):
    with Network(tmp_path) as network:
        house = House(network)
        yield house
        if house.output.exists():
            print(house.said)  # pytest shows it for a failed test
