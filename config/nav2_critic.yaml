# Makes Nav2's MPPI controller steer round where people will be. Merge it into your own Nav2 parameters.
# The list is the stock one and one more name; docs/nav2-reference.md has the critic's parameters.
# Use it only if FollowPath is MPPI. With DWB, the stock controller of Humble, this list would replace DWB's own critics.
controller_server:
  ros__parameters:
    failure_tolerance: 1.5  # seconds for which to stand, not give up, when the laser sees someone brush past
    FollowPath:
      critics: [ConstraintCritic, CostCritic, GoalCritic, GoalAngleCritic, PathAlignCritic, PathFollowCritic,
                PathAngleCritic, PreferForwardCritic, PeopleCritic]
