import pytest

from tests.web.dashboard import open_dashboard


@pytest.fixture
async def board(tmp_path):
    async with open_dashboard(tmp_path) as board:
        yield board
