import pytest

from tests.decoys.loading import Rig
from tests.lab.web import LabWeb


@pytest.fixture
async def lab():
    async with LabWeb() as lab:
        yield lab


@pytest.fixture(params=["browser", "aiohttp"])
def rig(request, lab):
    """A page loader on the loopback web, once with each transport."""
    return Rig(lab, request.param)
