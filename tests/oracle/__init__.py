"""A parcel-exact replay in plain numpy. It shares no code with the simulation, and holds it to account."""

from tests.oracle.outcome import Replay
from tests.oracle.run import replay, steady_state

__all__ = ["Replay", "replay", "steady_state"]
