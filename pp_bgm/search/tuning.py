"""Every number that steers the search. None of them decides whether a schedule is verified.

A control's reach is the radius of its trust region, as a share of a large move of that control. "Tolerances"
are multiples of what the verdict forgives the limit in question.
"""

from dataclasses import dataclass

from pp_bgm.model.plan import Screening


@dataclass(frozen=True)
class Tuning:
    # Which route. Times are rough seconds, of which only the ratios count.
    full_worth: float = 1.5  # the full route may take so much longer, as its polynomials keep the limits too
    front_s: float = 3.5e-4  # for each interval, times the points along the pipes to the power of 1.5
    turning_work: float = 2  # flows that can turn round are less linear, and cost IPOPT more steps
    low_load_work: float = 10  # slow water makes repair refine the mesh again and again
    low_load: float = 0.3  # of the reference state's demand
    plant_unknown_s: float = 5e-5  # in one solve
    judging_s: float = 0.5  # what the condensed route takes beside its steps
    step_s: float = 0.08  # of the condensed route, whatever the size
    derivative_s: float = 3.5e-8
    usual_steps: int = 4  # twice that with steered flows, and one more for three groups
    parted_work: float = 0.25  # of a search with the flows apart, as it is often spared and starts warm
    callback_pipes: int = 48  # a callback keeps the full program up to this size, and the next
    callback_point_hours: int = 160  # points along the pipes, times the shortest interval
    afforded_steering: int = 800  # flow groups times merged pipes times days, which a step's time grows with
    flow_groups: tuple[int, int] = (2, 12)  # the fewest and the most, whatever is afforded
    spared_groups: int = 3  # from so many fewer controls on, a first search with the flows together pays
    parting_reach: float = 0.5  # of the step that tells what steering them apart would gain
    parting_gain: float = 5e-4  # of the cost, below which they stay together

    # The first plan
    flows_off: float = 0.1  # from the reference state's, beyond which friction is worked out again
    likely_flows: tuple[float, float] = (0.5, 1.5)  # of the expected: limits within them are in the program
    few_line_terms: int = 60  # lines times units, below which all lines are simply in the program
    least_flow: float = 0.25  # of the expected, where a flow could turn round: standing water cools
    least_free_flow: float = 0.1  # the same where water is free, for a plant or pump that must not turn
    longest_swing_h: float = 4.0  # a longer delay does not slow the source temperature any further
    start_delays: float = 1.5  # longest delays for which a start state's water is still going round

    # Shares of the time that is left under a time limit. The rest is for what must follow.
    stepping_share: float = 0.6  # for the condensed steps of one optimum
    branching_share: float = 0.5  # for one mixed-integer solve, or more if little follows it

    # One optimum
    convex_tolerance: float = 1e-9  # IPOPT's, where the optimum is exact
    nonconvex_tolerance: float = 1e-3  # and where the model's own error is larger anyway
    cost_unit: float = 0.1  # of one coefficient's worth: IPOPT's tolerances are absolute
    grid_dwarfs_heat: float = 100  # how much larger a unit must be for its size to set that worth
    most_passes: int = 40  # to add lazy limits and to settle delays; more means that they cycle
    near_line: float = 0.9  # once a line is overloaded, all that are loaded beyond this share are watched
    delay_shrink: float = 0.7  # of the reach in each pass, so that delays which depend on flows settle
    delay_source_reach: float = 2.0  # times the flows': temperatures move no delay
    unnoticed_k: float = 2e-3  # a slack below this is the solver's noise
    unnoticed_share: float = 1e-5  # likewise for other units, of the plant's size

    # The condensed route's trust region. Costs are shares of the heat's worth.
    first_reach: float = 0.5  # later ones are never more than twice it
    net_cost_weight: float = 3.0  # the worth is at most so many times the cost, where sales cancel purchases
    least_net_cost: float = 0.2  # of the turnover
    least_reach: float = 1e-3  # no control can gain anything within less
    most_steps: int = 40
    least_gain: float = 1e-4  # a step that changes the cost by less ends the free steps
    at_reach: float = 0.99  # a control that moves so far was stopped by its reach
    onward_growth: float = 1.6  # of the reach of such a control
    sure_growth: float = 2.0  # the same, after a step whose linearisation held
    short_shrink: float = 0.8  # of one that stopped short of it
    turned_shrink: float = 0.5  # of one that turned back, as the optimum lies in between
    least_ratio: float = 0.1  # of the gain that was promised, below which a step is rejected
    filter_margin: float = 0.9  # of an earlier breach, below which a step counts as nearer to the limits
    filter_slope: float = 1e-5  # of its breach, by which a step must be cheaper to count as cheaper
    rejected_shrink: float = 0.4
    heat_miss: float = 4e-3  # of the peak: how far the last linearisation may be off in heat
    limit_miss: float = 0.4  # and at a limit, in tolerances
    settling_reach: float = 0.1  # with which repair goes on; the price of moving keeps the steps far shorter
    settling_price: float = 2.0  # times the pull that the last free step's region held back
    settling_growth: float = 8.0
    dearest_move: float = 1.0  # of the heat's worth, for a large move of a whole control
    curved_limit: float = 100.0  # tolerances by which a large move's linearisation errs at a limit, squared
    most_widenings: int = 3  # of one subproblem by the limits that its solution breaks
    lasting_miss: float = 0.02  # of the peak heat: derivatives that erred less serve for settling too
    exact_product: float = 1e-6  # a row of products that its tangent misses by less needs no further solve
    light_work: float = 2e6  # of a factorisation, up to which an interior-point method beats the simplex
    screening: Screening = Screening(
        worst=1,  # neighbours bind together, so a few stand for all
        added=2,
        peaks=2,  # every row is dense, and costs solver time
        near_thermal=20,
        near_other=50,
    )

    # Repair
    patience: int = 3  # rounds in which the worst breach must fall
    progress: float = 0.8  # to this share, or the model is changed
    remodelling_rounds: int = 3  # in which a finer mesh or steadier flows go before margins
    free_rounds: int = 2  # without a trust region, as a further check may ask for large moves
    # The first reach, its shrinking a round, and the least. The model's error moves with the controls, and
    # holding them ever closer makes the margins fit.
    repair_reach: tuple[float, float, float] = (0.15, 0.5, 0.02)
    bound_plant_growth: float = 2  # of the reach: the plant is at a bound, so the net must make up its miss
    plant_alone_divisor: float = 10  # of the reach: the net holds, so it should stay as it is
    plan_cost_gap: float = 4e-4  # of the net cost: set points whose replay differs by more get another round
    noise: float = 0.1  # tolerances of error that earn no margin
    margin_cushion: float = 0.15  # of the error, which moves a little with the next solve
    coarse_k: float = 0.6  # an error that margins would pay too much for, so the mesh is refined
    coarse_near_k: float = 0.5  # where it is this near to a limit
    missed_plug: float = 12  # the same, in tolerances, for a town's instants, which are made denser
    remeshed_margin: float = 4  # the most tolerances of margin that a finer mesh inherits
    warmer_k: float = 4.0  # a change of mean temperature that the water's properties are worked out again for
    calm_k_per_h: tuple[float, ...] = (2.0, 0.2)  # caps on the source's rate, in turn, for gentler fronts
    creeping_margin: float = 1.5  # times the least flow, for a pipe in which the water crept
    shorter_by: tuple[int, ...] = (2, 4)  # parts of each interval, in turn, once repair has given up
    shorter_rounds: int = 4  # for each of those: where shorter intervals help, they do so at once
    split_miss: float = 0.8  # tolerances of heat that the plant cannot follow, which halve its interval
    finest_share: float = 1 / 64  # of a heat interval, for the plant's

    # Commitment. Gaps are to the relaxed optimum, as shares of the sum of absolute costs.
    whole: float = 1e-3  # a relaxed yes or no that is this near to one is decided
    rounding_gap: float = 2e-4  # within which rounding spares the MILP
    commitment_gap: float = 2e-3  # within which the MILP at fixed heat spares the one with the net
    commitment_reach: float = 0.75  # another commitment needs other controls
    commitment_reach_k: float = 5.0  # of the source temperature, where products become their tangents

    # Flow directions
    at_least_flow: float = 1.25  # times its least, up to which a flow counts as held
    worth_noting: float = 0.02  # the share of the time that it must be held to be an assumption

    # AC power flow
    settled_losses: float = 0.02  # of the greatest losses: what the slacks may still have to pick up
    ac_near_line: float = 0.9  # of a limit: lines loaded beyond this get a margin
    ac_cushion: float = 0.002  # of a limit, for the instants between the samples

    # Forecast bands
    band_cushion: float = 0.15  # of the band, where no day is known to be the worst
    random_days: int = 4  # among the hard ones, for errors that differ between consumers
    shortest_switch_h: float = 0.25  # between the band's edges on a hard day
    fresh_rounds: int = 2  # in which margins are measured anew; after them they only grow, and so settle
    band_growth: float = 1.03  # in each such round
    far: float = 10  # tolerances: a breach that the controls must be free to move for
    most_wanted: float = 2.0  # times its flow, that a consumer who goes short is taken to need

    # Warm starts of a rolling run
    end_margin_k: float = 0.05  # spares the round in which the heat at the end falls just short
    binding_k: float = 0.1  # from its bound, within which a limit's error is expected again
    most_floor_k: float = 0.1  # of margin in every interval, as margins cost money
    most_foreseen_k: float = 0.3  # and in the interval in which the error was seen
    blurred_errors: float = 2  # margin on returns while the start's water, which the mesh blurs, is under way


TUNING = Tuning()
