"""Open-loop studies of predictors, tracking and the laser, and the protocol that they share."""
