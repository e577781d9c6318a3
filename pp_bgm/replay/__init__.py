"""The exact heat transport. It judges the model, so it shares no code with it."""

from pp_bgm.replay.outcome import Replay
from pp_bgm.replay.points import given_points
from pp_bgm.replay.run import replay, steady_state

__all__ = ["Replay", "given_points", "replay", "steady_state"]
