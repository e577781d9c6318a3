"""All that release 0.1.0 made public. It is frozen: a later release may add to it, and takes nothing away."""

# Arguments in order. "?" marks one that has a default, and those after "*" are given by keyword.
SIGNATURES = {
    "create_multinet": "power? heat?",
    "create_chp": (
        "mn element? et? heat_element? heat_et? corners_mw? * min_heat_mw? max_heat_mw? "
        "max_heat_ramp_mw_per_h? ch1_eur_per_mw? available? cp0_eur? committable? start_eur? min_up_h? "
        "min_down_h? must_run? ch2_eur_per_mw2? fuel_eur_per_mwh? co2_t_per_mwh_fuel? cp1_eur_per_mw? "
        "cp2_eur_per_mw2? cph_eur_per_mw2? fuel_per_power? fuel_per_heat? power_loss_mw_per_k? t_ref_k? "
        "max_ramp_up_mw_per_h? max_ramp_down_mw_per_h? heat_net? name? index? in_service?"
    ),
    "create_boiler": (
        "mn heat_element max_heat_mw? * min_heat_mw? max_heat_ramp_mw_per_h? ch1_eur_per_mw? available? "
        "cp0_eur? committable? start_eur? min_up_h? min_down_h? must_run? ch2_eur_per_mw2? "
        "fuel_eur_per_mwh? co2_t_per_mwh_fuel? efficiency? heat_et? heat_net? name? index? in_service?"
    ),
    "create_electric_boiler": (
        "mn heat_element max_heat_mw? bus? * min_heat_mw? max_heat_ramp_mw_per_h? ch1_eur_per_mw? "
        "available? cp0_eur? committable? start_eur? min_up_h? min_down_h? must_run? efficiency? heat_et? "
        "heat_net? name? index? in_service?"
    ),
    "create_heat_pump": (
        "mn heat_element max_heat_mw? bus? * min_heat_mw? max_heat_ramp_mw_per_h? ch1_eur_per_mw? "
        "available? cp0_eur? committable? start_eur? min_up_h? min_down_h? must_run? t_source_k? "
        "carnot_efficiency? heat_et? heat_net? name? index? in_service?"
    ),
    "create_waste_heat": (
        "mn heat_element max_heat_mw? * min_heat_mw? max_heat_ramp_mw_per_h? ch1_eur_per_mw? available? "
        "heat_et? heat_net? name? index? in_service?"
    ),
    "create_cooler": (
        "mn heat_element max_heat_mw? * min_heat_mw? max_heat_ramp_mw_per_h? ch1_eur_per_mw? available? "
        "heat_et? heat_net? name? index? in_service?"
    ),
    "create_tank": (
        "mn heat_element max_e_mwh * min_e_mwh? max_charge_mw? max_discharge_mw? loss_percent_per_h? "
        "soc_percent? heat_et? heat_net? name? index? in_service?"
    ),
    "create_pump_drive": "mn heat_element bus? efficiency? * heat_et? heat_net? name? index? in_service?",
    "create_market": (
        "mn price_eur_per_mwh max_buy_mw? max_sell_mw? bus? * sell_price_eur_per_mwh? sold_mw? "
        "co2_t_per_mwh? name? index? in_service?"
    ),
    "create_co2": "mn price_eur_per_t * name? index? in_service?",
    "incidence": "heat_net",
    "shift_factors": "net",
    "read_profiles": "path tz? * dayfirst? decimal? sheet? stamps? step?",
    "set_profiles": "mn data columns? tz? step? kind? shift_to? * dayfirst? decimal? sheet? stamps?",
    "run_dispatch": (
        "mn mode? degree? interval? reserve_up_mw? reserve_down_mw? * start? end? initial_state? "
        "reserve_time? power_interval? method? route? flow_groups? ac? heat_band? wind_band? "
        "unserved_eur_per_mwh? repair_rounds? solver? solver_options? callback? progress?"
    ),
    "from_json": "path",
    "to_json": "obj path",
    "diagnose": "mn mode? start? end?",
    "to_timeseries": "mn result step? * sections? dc?",
    "validate": "mn result engines? * power_step? heat_step? sections? diffusion_k?",
    "state_from_log": "mn log at? * tz? pipes?",
    "run_rolling": (
        "mn window? step? * mode? start? end? initial_state? checkpoint? warm_start? progress? **options"
    ),
    "run_scenarios": "cases executor? * rolling? progress? **options",
    "compare": "mn result? heating_curve? * progress? **options",
    "replay_samples": "mn result heat_band wind_band? days? seed? * progress?",
    "write_report": "mn result folder * step? title?",
    "networks.load": "name",
    "networks.names": "",
    "plot.chp_path": "mn result index? * ax?",
    "plot.heat_map": "mn result at? side? * net? ax?",
    "plot.heat_stack": "mn result * net? ax?",
    "plot.pipe_surface": "mn result index? * net? ax?",
    "plot.power_map": "mn result at? * ax?",
    "plot.power_stack": "mn result * ax?",
    "plot.stored_heat": "mn result * ax?",
    "plot.temperatures": "mn result side? * net? ax?",
    "Result.keys": "",
    "Result.sample": "key step? * at?",
    "Result.mean": "key step?",
    "Result.energy": "key step?",
    "Result.coefficients": "key",
    "Result.edges": "key",
    "Result.pipe_temperature": "index step? points? * net?",
    "Result.fill_res_tables": "mn at?",
    "Result.state": "mn at?",
}
FLAGS = {  # by command
    "": "-h --help --version",
    "run": (
        "-h --help --mode --start --end -q --quiet --profiles --column --tz --step --kind --shift-to "
        "--sheet --decimal --dates --stamps --out --degree --interval --power-interval --reserve-up-mw "
        "--reserve-down-mw --initial-state --ac --unserved-eur-per-mwh --solver --route --flow-groups "
        "--repair-rounds"
    ),
    "validate": (
        "-h --help --mode --start --end -q --quiet --profiles --column --tz --step --kind --shift-to "
        "--sheet --decimal --dates --stamps --degree --interval --power-interval --reserve-up-mw "
        "--reserve-down-mw --initial-state --ac --unserved-eur-per-mwh --solver --route --flow-groups "
        "--repair-rounds"
    ),
    "diagnose": (
        "-h --help --mode --start --end -q --quiet --profiles --column --tz --step --kind --shift-to "
        "--sheet --decimal --dates --stamps"
    ),
    "cases": "-h --help",
}
ATTRIBUTES = {  # of what the functions return
    "Result": (
        "mode start end cost_eur costs heat_loss_mwh curtailment_mwh unserved_mwh co2_t verified violations "
        "reliability assumptions warnings route rounds stats"
    ),
    "Diagnosis": "ok findings warnings",
    "Comparison": "table schedule baseline heating_curve saving_eur verified",
    "Scenarios": "results errors table",
    "Report": "ok violations notices engines reliability audit remarks scheduled_eur",
    "TimeSeries": "nets arguments multinet multinet_arguments warm_up_steps times",
}
