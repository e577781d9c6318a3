"""A lift that follows the worst point is known only to the simulation, and so to the condensed route."""

from dataclasses import replace

from pp_bgm.case.columns.heat import LIFT_CONTROL, SETPOINT, WORST_POINT
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.problem import Case
from pp_bgm.search.options import Options


def routed(case: Case, options: Options) -> Options:
    """The options, with that route if some lift needs it."""
    if (net := case.heat) is None or net.worst_points is None:
        return options
    if options.route != "full" and options.method == "bgm":
        return replace(options, route="condensed")
    asked = 'route="full"' if options.method == "bgm" else f'method="{options.method}"'
    text = (
        f'{LIFT_CONTROL} is "{WORST_POINT}", which {asked} cannot state. Leave that option out. Or enter '
        f'"{SETPOINT}" with a max_plift_bar and a pump drive, so that the lift is decided and paid for.'
    )
    pumps = net.branches.some(net.lifts.branch[net.regulated])
    raise InputError(Finding(text, table, index, LIFT_CONTROL) for table, index in pumps.members)
