"""Every number that steers the search. None of them decides whether a schedule is verified.

A radius is a share of a large move of a control, such as 10 K. A penalty is in typical prices of heat,
for each MWh that a broken limit is worth.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The trust region
    first_radius: float = 0.5
    revised_radius: float = 0.3  # the least after a revision
    commitment_radius: float = 0.75  # another commitment needs other controls
    most_steps: int = 200  # of the condensed route, beside `repair_rounds`
    least_gain: float = 4e-4  # of the cost scale: a smaller predicted reduction is convergence
    calm_gain: float = 0.1  # of that for set points, which would else depend on where the search stops
    few_variables: int = 5000  # a program with fewer is quick, so less is asked of it, down to a tenth
    few_unknowns: int = 150  # steps with more must really gain more, in proportion
    least_price: float = (
        0.2  # of the median of all prices: the typical one, where heat is worth next to nothing
    )
    first_penalty: float = 3.0  # it rises tenfold while breaches pay
    most_penalty: float = 100.0
    mending_penalty: float = 300.0  # once controls move only to mend what is left
    barring_penalty: float = 3000.0  # at which not even a slug of minutes pays
    lagging: float = 0.02  # of the sum of absolute costs: so far above the lumped plan, more starts are tried
    regained: float = 0.3  # of what a search has gained: a start that lies further behind its end is dropped
    restarts: int = 2  # with soft limits again, where pumps stop in a small net
    polishes: int = 2  # from the best point so far, after mending has cost more than the least gain
    polish_radius: float = 0.15
    mendings: int = 5  # each aims further within the limits than the last
    # The condensed route's model
    slots_h: tuple[float, float] = (0.25, 1 / 12)  # a limit counts by its mean, or its worst, in so long
    jacobian_steps_h: tuple[float, ...] = (0.25, 1 / 12, 1 / 30, 1 / 60)  # in turn, while limits break
    few_branches: int = 60  # up to which slugs are followed closely, and the search has a second start
    town_branches: int = 500  # from which on a step's work is the simulation's, however small its program
    nudge: float = 0.02  # of a large move, for a sensitivity
    most_gauges: int = 200  # that get sensitivities: those nearest to their bounds
    afforded_steering: int = 800  # flow groups times merged pipes times days, which a step's time grows with
    flow_groups: tuple[int, int] = (2, 12)  # the fewest and the most, whatever is afforded
    parting_gain: float = 5e-4  # of the cost, below which consumers' flows go on scaling together
    # The full program
    full_pipes: int = 48  # "auto" takes it, where it must, up to so many merged pipes
    full_point_hours: int = 160  # and so many points along them, times the shortest interval
    least_flow: float = 0.25  # of the expected, where a flow must not turn round: standing water cools
    coarse_k: float = 0.6  # an error that margins would pay too much for, so the mesh is refined
    warmer_k: float = 4.0  # a change of mean temperature that the water's properties are worked out again for
    # One solve
    convex_tolerance: float = 1e-9  # IPOPT's, where the optimum is exact
    nonconvex_tolerance: float = 1e-3  # and where the model's own error is larger anyway
    most_passes: int = 40  # to add lazy limits and to settle delays; more means that they cycle
    near_line: float = 0.9  # once a line is overloaded, all that are loaded beyond this share are added
    near_outage: float = 0.97  # an outage that overloads a line is also watched where it comes this near
    light_work: tuple[float, float] = (2e6, 2e8)  # of a factorisation: PIQP beats the simplex, and IPOPT
    # Commitment. Gaps are to the relaxed optimum, as shares of the sum of absolute costs.
    rounding_gap: float = 2e-4  # within which rounding spares the MILP
    commitment_gap: float = 2e-3  # within which the MILP at fixed heat spares the one with the net
    branching_share: float = 0.5  # of the time that is left, for one MILP and for all before the first
    # AC power flow and forecast bands
    patience: int = 3  # rounds in which their worst breach must fall
    ac_passes: int = 30  # of new straight lines, after which the verdict has to say
    ac_strictness: float = 100.0  # on the price of a broken AC limit, before the case is in doubt
    band_cushion: float = 0.15  # of the band, where no day is known to be the worst
    band_growth: float = 1.03  # of margins in each round after the second, so that they converge


TUNING = Tuning()
