// The harm to expect from meeting people along a rollout. A meeting harms a little by itself, more by how fast the
// person approaches the robot, and most by how fast the robot approaches the person.

#ifndef COSTS_HARM_HPP_
#define COSTS_HARM_HPP_

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "dsr_ros/risk.hpp"
#include "../nearness.hpp"
#include "../rollouts.hpp"

namespace dsr_ros {

constexpr float kPresenceHarm = 0.25f;     // per second near a person
constexpr float kWalkingHarm = 8;          // per metre by which the person approaches
constexpr float kDrivingHarm = 72;         // per metre by which the robot approaches
constexpr float kWalkingHalfLife = 2;      // seconds ahead at which kWalkingHarm counts half
constexpr float kDrivingHalfLife = 0.35f;  // seconds; shorter, since braking needs less notice than stepping aside
constexpr float kHarmlessSpeed = 0.08f;    // m/s

// The predicted people, as the controller sees them in this cycle.
struct People {
  const Risk& risk;
  double age = 0;                  // seconds since their stamp
  std::complex<double> turn = 1;   // rotation from their frame to the rollouts' frame
  std::complex<double> shift = 0;  // translation that follows the rotation, in metres
  double radius = 0;               // metres between centres, within which robot and person meet
};

// Returns a point of the people's frame relative to the robot.
template <class Data>
Vector from_robot(const Rollouts<Data>& rollouts, const People& people, Point point) {
  const auto place = people.turn * std::complex<double>(point.x, point.y) + people.shift;
  return rollouts.from_robot(place.real(), place.imag());
}

// Returns how near people's weighted paths are to some places, `time` seconds from now.
template <class Data>
Nearness nearness_to(const Rollouts<Data>& rollouts, const People& people, const std::vector<Vector>& places,
                     float time) {
  Nearness nearness(places, float(people.radius));
  people.risk.for_each_at(people.age + time, [&](Point position, Point velocity, float weight) {
    const auto motion = people.turn * std::complex<double>(velocity.x, velocity.y);
    nearness.add(from_robot(rollouts, people, position), Vector(motion), weight);
  });
  return nearness;
}

// Returns each rollout's harm, summed until the robot could be at its goal. Who comes there later is no matter.
template <class Data>
std::vector<float> harm_along(const Rollouts<Data>& rollouts, const People& people) {
  const std::size_t count = rollouts.count();
  const std::size_t stride = rollouts.steps_per_sample();
  const float interval = float(stride) * rollouts.dt();
  std::vector<float> harm(count);
  std::vector<Vector> previous(count);
  std::vector<Vector> current(count);
  for (std::size_t step = stride; step <= rollouts.steps(); step += stride) {
    const float time = float(step) * rollouts.dt();
    if (time > rollouts.seconds_to_goal()) break;
    previous.swap(current);
    for (std::size_t k = 0; k < count; ++k) current[k] = rollouts.position(k, step);
    const Nearness nearness = nearness_to(rollouts, people, current, time);
    if (nearness.empty()) continue;

    const float walking = kWalkingHarm * std::exp2(-time / kWalkingHalfLife);
    const float driving = kDrivingHarm * std::exp2(-time / kDrivingHalfLife);
    for (std::size_t k = 0; k < count; ++k) {
      const Vector velocity = (current[k] - previous[k]) / interval;
      const Nearness::Sample near = nearness.at(current[k]);
      const float harmful_share = 1 - kHarmlessSpeed / std::max(length(velocity), kHarmlessSpeed);
      const float approach = positive(dot(velocity, near.toward)) * harmful_share;
      harm[k] += interval * (kPresenceHarm * near.presence + walking * near.closing + driving * approach);
    }
  }
  return harm;
}

}  // namespace dsr_ros

#endif  // COSTS_HARM_HPP_
