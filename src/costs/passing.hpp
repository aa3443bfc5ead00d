// The harm of failing to keep to one side of a person.
//
// The expected harm of a meeting is about the same to the left, to the right and in the middle of a wide set of paths.
// By that alone, a robot would brake and stand in a walker's way. So, as with a velocity obstacle, each person's mean
// motion relative to the robot makes a line, and rollouts pay for being short of a clearance on one side of it. That is
// the side to which the rollouts already lean. They are drawn about MPPI's last choice, so the robot keeps to its side.

#ifndef COSTS_PASSING_HPP_
#define COSTS_PASSING_HPP_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "harm.hpp"
#include "../rollouts.hpp"

namespace dsr_ros {

constexpr float kPassingHarm = 0.4f;        // per metre short of the clearance, times the share that is lacking
constexpr float kOncomingHarm = 1.3f;       // more for someone who comes head-on, where braking is no escape
constexpr float kOncomingPower = 6;         // of the cosine of their course, so that 27 degrees off counts half
constexpr float kPassingHalfLife = 2;       // seconds until the meeting at which these count half
constexpr float kClearance = 0.95f;         // as a share of the radius
constexpr float kEarlyShare = 0.4f;         // of the time until the meeting, at which the clearance is wanted too
constexpr float kVelocitySpan = 1.5f;       // seconds of a person's mean path that give their velocity
constexpr float kCruisingSpeed = 0.5f;      // m/s at which even a robot that stands is taken to drive on
constexpr float kLeastClosingSpeed = 0.3f;  // m/s; someone who is slower, such as a follower, is not being passed
constexpr float kNearestMeeting = 0.1f;     // seconds
constexpr float kFarthestMeeting = 5;       // seconds

// Adds the harm for one person, who is at `place` relative to the robot. `ahead` is the plan's unit direction.
template <class Data>
void add_passing_harm(const Rollouts<Data>& rollouts, Vector ahead, Vector place, Vector velocity, float clearance,
                      std::vector<float>& harm) {
  const Vector relative = velocity - ahead * std::max(kCruisingSpeed, rollouts.speed_along_plan());
  if (length(relative) < kLeastClosingSpeed) return;
  const float meeting = -dot(place, relative) / dot(relative, relative);  // seconds until they are nearest
  if (meeting < kNearestMeeting || meeting > std::min(kFarthestMeeting, rollouts.seconds_to_goal())) return;

  const Vector across = Vector(0, 1) * relative / length(relative);
  const auto offset = [&](Vector position, std::size_t step) {
    return dot(position - place - velocity * (float(step) * rollouts.dt()), across);
  };
  const std::size_t last = rollouts.step_at(meeting);
  const float side = offset(rollouts.mean_position(last), last) >= 0 ? 1.0f : -1.0f;

  const float oncoming = positive(-dot(velocity, ahead)) / std::max(length(velocity), kCruisingSpeed);
  const float urgency = std::exp2(-meeting / kPassingHalfLife);
  const float per_metre = (kPassingHarm + kOncomingHarm * std::pow(oncoming, kOncomingPower)) * urgency;
  for (const std::size_t step : {rollouts.step_at(kEarlyShare * float(last) * rollouts.dt()), last}) {
    for (std::size_t k = 0; k < harm.size(); ++k) {
      const float lack = positive(clearance - side * offset(rollouts.position(k, step), step));
      harm[k] += per_metre * lack * lack / clearance;
    }
  }
}

// Adds the harm for everyone.
template <class Data>
void add_passing_harm(const Rollouts<Data>& rollouts, const People& people, std::vector<float>& harm) {
  const Vector end = rollouts.plan_end();
  if (harm.empty() || length(end) < kArrivalDistance) return;
  const std::vector<Point> now = people.risk.means_at(people.age);
  const std::vector<Point> later = people.risk.means_at(people.age + kVelocitySpan);
  for (std::size_t person = 0; person < now.size(); ++person) {
    const Vector place = from_robot(rollouts, people, now[person]);
    const Vector velocity = (from_robot(rollouts, people, later[person]) - place) / kVelocitySpan;
    add_passing_harm(rollouts, end / length(end), place, velocity, kClearance * float(people.radius), harm);
  }
}

}  // namespace dsr_ros

#endif  // COSTS_PASSING_HPP_
