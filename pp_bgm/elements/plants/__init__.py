"""One file a type of plant, named for its table. Nothing lists them: `plant_types` finds the files."""
