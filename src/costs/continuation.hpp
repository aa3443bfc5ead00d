// The harm beyond MPPI's horizon. A rollout that stops short of someone has yet to pass them, so every rollout is
// continued, parallel to the plan, up to the same finish line. Without this, braking would always cost less than
// steering, and the robot would wait in people's way.

#ifndef COSTS_CONTINUATION_HPP_
#define COSTS_CONTINUATION_HPP_

#include <cstddef>
#include <vector>

#include "harm.hpp"
#include "../rollouts.hpp"

namespace dsr_ros {

constexpr float kContinuationTime = 2;   // seconds
constexpr int kContinuationSamples = 3;  // moments at which the continuation is scored
constexpr float kFinishLine = 1.4f;      // times the distance to the plan's end

// Adds the harm of each rollout's continuation to `harm`. Near the goal there is no continuation.
template <class Data>
void add_continuation_harm(const Rollouts<Data>& rollouts, const People& people, std::vector<float>& harm) {
  const Vector end = rollouts.plan_end();
  if (length(end) < kNearGoal) return;
  const Vector ahead = end / length(end);
  const std::size_t steps = rollouts.steps();
  const float interval = kContinuationTime / kContinuationSamples;
  std::vector<Vector> places(rollouts.count());
  for (int sample = 1; sample <= kContinuationSamples; ++sample) {
    const float share = float(sample) / kContinuationSamples;
    for (std::size_t k = 0; k < places.size(); ++k) {
      const Vector last = rollouts.position(k, steps);
      const float remaining = positive(dot(kFinishLine * end - last, ahead));
      places[k] = last + ahead * share * remaining;
    }
    const float time = float(steps) * rollouts.dt() + share * kContinuationTime;
    const Nearness nearness = nearness_to(rollouts, people, places, time);
    if (nearness.empty()) continue;
    for (std::size_t k = 0; k < places.size(); ++k) {
      harm[k] += interval * kPresenceHarm * nearness.at(places[k]).presence;
    }
  }
}

}  // namespace dsr_ros

#endif  // COSTS_CONTINUATION_HPP_
