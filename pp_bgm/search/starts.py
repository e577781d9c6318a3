"""Where the search begins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.model.plan import Plan
from pp_bgm.optimize.trust_region import OptimizeResult
from pp_bgm.search.choices import Choices
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Start:
    plan: Plan
    guess: Guess  # what it lacks is as the nets give it
    penalty: float
    sharp: bool = True
    fine: bool = False  # every point is judged in the steps of `validate`
    radius: float = np.inf  # of its first step, at most
    fallback: Guess | None = None  # is taken instead, if its first point is the better
    hopeless_eur: float = np.inf  # it is dropped if its first point costs more

    @property
    def stops_pumps(self) -> bool:
        """Or their units, by choice."""
        return self.plan.heat is not None and bool(np.any(self.plan.heat.standing) or self.plan.committed)

    @classmethod
    def at(cls, explained: Iterate, plan: Plan) -> "Start":
        """Where the search for the least that must give has ended. From there the limits are to stay kept."""
        heat = explained.plan.heat and replace(explained.plan.heat, soft_until_h=np.inf)
        if heat is not None and plan.heat is not None:
            heat = replace(heat, margins=plan.heat.margins)
        found = replace(explained.plan, explain=False, heat=heat, switching={})
        return cls(found, Guess(explained.solved.solution.guess.values), TUNING.mending_penalty)


def starts(
    plan: Plan, guess: Guess, chosen: Choices, so_far: Sequence[OptimizeResult[Iterate]]
) -> Iterator[Start]:
    """Each is asked for once the search from the one before has been added to `so_far`.

    `guess` is a warm start, or empty.
    """
    heat = plan.heat
    if heat is None or not heat.condensed:
        yield Start(plan, guess, TUNING.mending_penalty)
    elif (np.asarray(heat.stopping) & (heat.groups >= 0)).any():
        yield from _past_slugs(plan, guess, chosen, so_far)
        yield from _polished(so_far)
    else:
        for choice in (*chosen.patterns, plan):
            yield _beside_the_best(choice, guess, so_far)
        if guess.values and not any(result.last.holds for result in so_far):
            yield Start(plan, Guess(), TUNING.first_penalty)
        yield from _polished(so_far)


def _beside_the_best(plan: Plan, guess: Guess, so_far: Sequence[OptimizeResult[Iterate]]) -> Start:
    """Where other pumps stand, the best temperatures so far are nearly right."""
    best = min(so_far, key=rank, default=None)
    if best is None or not best.point.holds:
        return Start(plan, guess, TUNING.first_penalty / 3)
    gained_eur = max(result.first.cost - result.point.cost for result in so_far)
    hopeless_eur = best.point.cost + TUNING.regained * gained_eur
    return Start(plan, Guess(best.point.controls), TUNING.first_penalty / 3, hopeless_eur=hopeless_eur)


def _polished(so_far: Sequence[OptimizeResult[Iterate]]) -> Iterator[Start]:
    """Mending heeds no cost. Where it was dear, the search goes on from its end, along the limits.

    A town has too many slugs for that.
    """
    for _ in range(TUNING.polishes):
        best = min(so_far, key=rank).point
        if not (best.holds and best.water):
            return
        calm = best.solved.built.ledger.case.setting is not None and best.plan.calm
        least_eur = TUNING.least_gain * (TUNING.calm_gain if calm else 1) * best.solved.turnover_eur
        if best.mended_eur < least_eur or len(best.water.readings.run.net.branches) > TUNING.town_branches:
            return
        fine = best.water.simulator.fine
        yield Start(
            best.plan, Guess(best.controls), TUNING.most_penalty / 3, fine=fine, radius=TUNING.polish_radius
        )
        if min(so_far, key=rank).point is best:
            return


def _past_slugs(
    plan: Plan, guess: Guess, chosen: Choices, so_far: Sequence[OptimizeResult[Iterate]]
) -> Iterator[Start]:
    """Where a pump may stop, any change of its flow sends a cold slug past someone.

    A low penalty on the limits' means lets the search through those to the cheap plants. It may end where a
    slug cannot be mended; a high one keeps the limits on its way, but stops early. The lumped net knows
    no slugs and no pressures, so the nets' own flows are a second start; in a large net, only the better is.
    """
    assert plan.heat is not None
    net = plan.heat.network.net
    soft = TUNING.first_penalty * min(2 / max(len(net.consumers.branch), 1), 1.0)  # a slug meets only some
    large = len(net.branches) > TUNING.few_branches
    first, pumps = next(iter(chosen.patterns), plan), Guess({**guess.values, **chosen.pumps})

    def lags() -> bool:
        return not any(each.point.holds and each.point.solved.cost_eur < chosen.hoped_eur for each in so_far)

    if warm := bool(guess.values) and not first.committed:
        yield Start(first, guess, soft, sharp=False)
    if not warm or (chosen.pumps and lags()):
        yield Start(first, pumps, soft, sharp=False, fallback=Guess() if large and not guess.values else None)
    if chosen.flushed and not large and lags():
        yield Start(first, Guess({**guess.values, **chosen.flushed}), TUNING.most_penalty / 3)
    if first.committed and guess.values and lags():
        yield Start(plan, guess, soft, sharp=False)
    if not any(each.last.holds for each in so_far):
        yield Start(plan, Guess(), TUNING.most_penalty)
    if guess.values:
        yield from _within_limits(plan, guess, so_far)
    elif not (nearest := min(so_far, key=rank).point).holds and not large:
        yield Start(nearest.plan, Guess(nearest.controls), TUNING.barring_penalty, fine=True)
    best = min(so_far, key=rank).point
    unknowns = sum(values.size for values in best.controls.values())
    if not guess.values and not large and unknowns < 2 * TUNING.few_unknowns:
        yield Start(plan, Guess(), soft, sharp=False)
        for _ in range(TUNING.restarts):  # slugs leave many shallow optima
            best = so_far[-1].point if so_far[-1].point.holds else min(so_far, key=rank).point
            if not (best.holds and best.water and best.water.simulator.fine):
                return
            yield Start(best.plan, Guess(best.controls), soft, sharp=False)


def _within_limits(plan: Plan, guess: Guess, so_far: Sequence[OptimizeResult[Iterate]]) -> Iterator[Start]:
    """Back to the plan of the window before, or else to the nets' own settings, and on without a breach.

    A slug passes in minutes, so it is cheap at any usual penalty. Just after a handover no earlier control is
    left to mend it, and its depth hardly changes with the others: a search that accepts it finds no way back.
    """
    for known in (guess, Guess()):
        if not any(result.point.holds for result in so_far):
            yield Start(plan, known, TUNING.barring_penalty, fine=True)


def rank(result: OptimizeResult[Iterate]) -> tuple[bool, float]:
    """The cheapest that holds comes first, and else the nearest to holding."""
    if (point := result.point).holds:
        return False, point.cost
    return True, replace(point, penalty=TUNING.mending_penalty, apart=(), sharp=True).merit
