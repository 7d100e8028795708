import pytest

pytest.importorskip("pymavlink")


@pytest.fixture(params=["Px4Peer", "ArduCopterPeer"])
def kind(request):
    """Each autopilot's stand-in in turn."""
    from support import mavlink_peer

    return getattr(mavlink_peer, request.param)


@pytest.fixture
def rig():
    """Makes rigs, and closes their sockets afterwards."""
    from support.bridge_rig import Rig

    made = []

    def make(*arguments, **settings):
        made.append(Rig(*arguments, **settings))
        return made[-1]

    yield make
    for each in made:
        each.close()
