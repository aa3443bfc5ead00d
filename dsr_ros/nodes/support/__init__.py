"""What the nodes share: their base, health, topics, parameters, input and transforms."""
