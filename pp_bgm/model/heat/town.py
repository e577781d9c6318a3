from pp_bgm.model.heat.full import FullBlock as TownBlock  # noqa
