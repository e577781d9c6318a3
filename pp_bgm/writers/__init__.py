"""From a schedule into the simulators' own forms: result tables and controllers."""
