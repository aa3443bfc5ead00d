// The cost of driving backwards, which keeps the robot from fleeing from people.

#ifndef COSTS_REVERSING_HPP_
#define COSTS_REVERSING_HPP_

#include <cstddef>

#include "../rollouts.hpp"

namespace dsr_ros {

constexpr float kReversingCost = 1200;      // per metre
constexpr float kFreeReverseSpeed = 0.03f;  // m/s; this much is MPPI's noise

// Adds the cost, times `share`.
template <class Data>
void add_reversing_cost(const Rollouts<Data>& rollouts, float share) {
  const std::size_t window = rollouts.steps_per_sample();
  rollouts.for_each_window(window, [&](std::size_t k, std::size_t from, std::size_t to, float seconds) {
    float forward = 0;
    for (std::size_t step = from; step < to; ++step) forward += rollouts.forward_speed(k, step) * rollouts.dt();
    rollouts.add_cost(k, share * kReversingCost * positive(-forward - kFreeReverseSpeed * seconds));
  });
}

}  // namespace dsr_ros

#endif  // COSTS_REVERSING_HPP_
