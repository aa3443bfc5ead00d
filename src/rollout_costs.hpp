// Combines the costs that PeopleCritic adds to MPPI's rollouts. Each cost has its own file in costs/.

#ifndef ROLLOUT_COSTS_HPP_
#define ROLLOUT_COSTS_HPP_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "costs/blind_speed.hpp"
#include "costs/continuation.hpp"
#include "costs/harm.hpp"
#include "costs/patience.hpp"
#include "costs/progress.hpp"
#include "costs/reversing.hpp"
#include "rollouts.hpp"

namespace dsr_ros {

constexpr double kMaxCost = 1e30;  // keeps a cost finite as a float
// This is within Nav2's default goal tolerance, since MPPI can stall just outside that.
constexpr float kArrivalDistance = 0.2f;  // metres from the plan's end

// Adds (weight * harm) ^ power to each rollout's cost, and returns the highest cost that was added.
template <class Data>
float add_people_cost(const Rollouts<Data>& rollouts, const People& people, double weight, int power) {
  std::vector<float> harm = harm_along(rollouts, people);
  add_continuation_harm(rollouts, people, harm);
  float highest = 0;
  for (std::size_t k = 0; k < harm.size(); ++k) {
    const auto cost = float(std::min(std::pow(weight * harm[k], power), kMaxCost));
    rollouts.add_cost(k, cost);
    highest = std::max(highest, cost);
  }
  return highest;
}

// Adds the costs of progress and reversing, times a share from 0 to 1. Nav2's own are so small beside the cost for
// people that the robot would flee or linger. The last turn at the goal is left to Nav2.
template <class Data>
void add_driving_costs(const Rollouts<Data>& rollouts, float share) {
  const float distance = length(rollouts.plan_end());
  if (distance < kArrivalDistance) return;
  const bool near_goal = distance < kNearGoal;
  if (near_goal) share = 1;  // Nav2 alone would creep up to a goal that lies to one side.
  if (share == 0) return;
  add_progress_cost(rollouts, share, near_goal);
  add_reversing_cost(rollouts, share);
}

}  // namespace dsr_ros

#endif  // ROLLOUT_COSTS_HPP_
