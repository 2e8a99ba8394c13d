import pytest


@pytest.fixture
def rig():
    from rig import Rig

    made = Rig()
    yield made
    logs = {name: made.supervisor.log(name) for name in made.supervisor.processes}
    made.close()
    assert not [log for log in logs.values() if "Traceback" in log]
