"""Where the search begins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.model.plan import Plan
from pp_bgm.optimize.trust_region import OptimizeResult, Status
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.tuning import TUNING

_ENDS = (Status.OUT_OF_TIME, Status.OUT_OF_STEPS)


@dataclass(frozen=True, eq=False)
class Start:
    plan: Plan
    guess: Guess  # what it lacks is as the nets give it
    penalty: float
    sharp: bool = True

    @classmethod
    def at(cls, explained: Iterate, plan: Plan) -> "Start":
        """Where the search for the least that must give has ended. From there the limits are to stay kept."""
        heat = explained.plan.heat and replace(explained.plan.heat, soft_until_h=np.inf)
        if heat is not None and plan.heat is not None:
            heat = replace(heat, margins=plan.heat.margins)
        found = replace(explained.plan, explain=False, heat=heat, switching={})
        return cls(found, Guess(explained.solved.solution.guess.values), TUNING.mending_penalty)


def starts(plan: Plan, guess: Guess, so_far: Sequence[OptimizeResult[Iterate]]) -> Iterator[Start]:
    """Where a pump may stop, any change of its flow sends a cold slug past someone.

    A low penalty lets the search through those to the cheap plants, but may end where a slug cannot be mended.
    A high one keeps the limits on its way, and may stop early.
    """
    heat, holds = plan.heat, lambda: so_far[-1].last.holds or so_far[-1].status in _ENDS
    if heat is None or not heat.condensed:
        yield Start(plan, guess, TUNING.mending_penalty)
    elif not (np.asarray(heat.stopping) & (heat.groups >= 0)).any():
        yield Start(plan, guess, TUNING.first_penalty / 3)
        if guess.values and not holds():
            yield Start(plan, Guess(), TUNING.first_penalty)
    else:
        share = min(2 / max(len(heat.network.net.consumers.branch), 1), 1.0)  # a slug meets few consumers
        yield Start(plan, guess, TUNING.first_penalty * share, sharp=False)
        if not holds():
            yield Start(plan, Guess(), TUNING.most_penalty)
