// Combines the costs that PeopleCritic adds to MPPI's rollouts. Each cost has its own file in costs/.

#ifndef ROLLOUT_COSTS_HPP_
#define ROLLOUT_COSTS_HPP_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "costs/blind_speed.hpp"
#include "costs/harm.hpp"
#include "costs/passing.hpp"
#include "costs/patience.hpp"
#include "costs/progress.hpp"
#include "costs/reversing.hpp"
#include "rollouts.hpp"

namespace dsr_ros {

constexpr double kMaxCost = 1e30;  // keeps a cost finite as a float

// Adds (weight * harm) ^ power to each rollout's cost, and returns the highest cost that was added.
template <class Data>
float add_people_cost(const Rollouts<Data>& rollouts, const People& people, double weight, int power) {
  std::vector<float> harm = harm_along(rollouts, people);
  add_passing_harm(rollouts, people, harm);
  float highest = 0;
  for (std::size_t k = 0; k < harm.size(); ++k) {
    const auto cost = float(std::min(std::pow(weight * harm[k], power), kMaxCost));
    rollouts.add_cost(k, cost);
    highest = std::max(highest, cost);
  }
  return highest;
}

// Adds the costs of progress and reversing, times a share from 0 to 1. Nav2's own are so small beside the cost for
// people that the robot would flee or linger. Near the goal it may reverse as Nav2 likes, or it would have to circle.
template <class Data>
void add_driving_costs(const Rollouts<Data>& rollouts, float share) {
  const float distance = length(rollouts.plan_end());
  if (distance < kArrivalDistance) return;
  if (distance < kNearGoal) {
    add_progress_cost(rollouts, 1, true);  // Nav2 alone would creep up to a goal that lies to one side.
  } else if (share > 0) {
    add_progress_cost(rollouts, share, false);
    add_reversing_cost(rollouts, share);
  }
}

}  // namespace dsr_ros

#endif  // ROLLOUT_COSTS_HPP_
