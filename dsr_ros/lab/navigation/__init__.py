"""The closed loop: a robot drives through recorded people, on what a predictor tells its planner."""
