"""`design`: chooses a code and its decoder for a goal, by forecasts and trials."""
