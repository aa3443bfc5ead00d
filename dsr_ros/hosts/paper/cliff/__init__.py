"""CLiFF-LHMP (Zhu et al., IROS 2023): rollouts that a map of flows steers, and GoalBridge, which weighs them."""
