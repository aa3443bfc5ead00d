// The cost of falling short of the plan's end, which keeps the robot from lingering among people.

#ifndef COSTS_PROGRESS_HPP_
#define COSTS_PROGRESS_HPP_

#include <cstddef>

#include "../rollouts.hpp"

namespace dsr_ros {

constexpr float kProgressCost = 56;           // per metre
constexpr float kNearGoalCost = 45;           // per metre
constexpr std::size_t kNearGoalPercent = 40;  // of a rollout's steps, after which it is scored near the goal

// Adds the cost, times `share`. Near the goal every rollout arrives in the end, so an earlier point is scored.
template <class Data>
void add_progress_cost(const Rollouts<Data>& rollouts, float share, bool near_goal) {
  const Vector end = rollouts.plan_end();
  const std::size_t step = near_goal ? rollouts.steps() * kNearGoalPercent / 100 : rollouts.steps();
  const float per_metre = near_goal ? kNearGoalCost : kProgressCost;
  for (std::size_t k = 0; k < rollouts.count(); ++k) {
    rollouts.add_cost(k, share * per_metre * length(end - rollouts.position(k, step)));
  }
}

}  // namespace dsr_ros

#endif  // COSTS_PROGRESS_HPP_
