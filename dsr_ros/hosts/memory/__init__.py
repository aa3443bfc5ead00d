"""goalnet's memory of a place: how people there differ from what the network expects.

The network knows how people walk in general. It does not know that here they turn left at the lift. The memory learns
that while the robot runs, from nothing but the tracks:

1. **Check.** Each prediction is compared with where the person was two seconds later.
2. **Correct.** The error is a step of online gradient descent on a sparse grid over position and course, which is read
   by multilinear interpolation. A node corrects the probability of each bearing, and the paths.
3. **Mix.** A prediction is a mixture of two experts: the network, and the corrected network. The second has the weight

       trust * n / (n + PRIOR_PEOPLE)

   Here n is the number of different people who were seen at that place. This is shrinkage toward a Dirichlet prior: the
   network counts as PRIOR_PEOPLE people who did what it expects. The unit is a person and not a check, because one
   person's checks are not independent. The trust follows which expert has been making the truth likelier.

The weight never reaches 1, so no memory can take one of the network's chances to zero. Leave `learn` on, and keep a
`memory_file` only in a frame that survives a reboot, such as `map`.

`grid` holds the corrections, `checks` scores them, `visitors` counts the people, and `learner` runs the three steps.
`storage` is the file's format, and `autosave` decides when the file may be replaced.
"""

TRACKS = "memory tracks"
"""The name of the figure that says how many tracks a host has learned from."""
