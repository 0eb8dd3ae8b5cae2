"""From a mission file and its data to a solution, a prediction, maneuvers and a battery."""
