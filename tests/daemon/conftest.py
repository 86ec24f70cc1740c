import pytest

from tests.support.brokers import Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(params=["embedded", "mosquitto"])
def broker_flags(request):
    if request.param == "embedded":
        return ()
    return "--broker", request.getfixturevalue("mosquitto").url
