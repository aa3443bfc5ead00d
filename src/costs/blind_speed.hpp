// The cost of exceeding a speed limit, which applies while the robot cannot see people.

#ifndef COSTS_BLIND_SPEED_HPP_
#define COSTS_BLIND_SPEED_HPP_

#include <cstddef>

#include "progress.hpp"
#include "../rollouts.hpp"

namespace dsr_ros {

// At twice the reward for progress, half of the rollouts exceed the limit, so their mean keeps to it.
constexpr float kSpeedingCost = 2 * kProgressCost;  // per metre too many
constexpr float kMovingCost = 200;                  // per metre, when the limit is zero
constexpr float kWorstExcess = 0.25f;               // metres too many that cost as much as the worst meeting
constexpr std::size_t kSpeedSamples = 5;            // averaged, or noise would keep the robot well under the limit

// Adds a cost for the distance driven faster than `limit` (m/s). It outweighs `highest_harm`, the highest cost for
// people, or a blind robot would race to pass in front of whomever it saw last.
template <class Data>
void add_blind_speed_cost(const Rollouts<Data>& rollouts, double limit, float highest_harm) {
  const bool may_move = limit > 0;
  const std::size_t window = (may_move ? kSpeedSamples : 1) * rollouts.steps_per_sample();
  const float per_metre = (may_move ? kSpeedingCost : kMovingCost) + highest_harm / kWorstExcess;
  rollouts.for_each_window(window, [&](std::size_t k, std::size_t from, std::size_t to, float seconds) {
    const float distance = length(rollouts.position(k, to) - rollouts.position(k, from));
    rollouts.add_cost(k, per_metre * positive(distance - float(limit) * seconds));
  });
}

}  // namespace dsr_ros

#endif  // COSTS_BLIND_SPEED_HPP_
