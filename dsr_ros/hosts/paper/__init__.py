"""The six predictors that the DSR paper repairs, and the adapter that four of them share."""
