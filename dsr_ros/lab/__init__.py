"""Research code: studies, data sets, simulators, benchmarks and the rigs that drive nodes. No robot runs it."""
