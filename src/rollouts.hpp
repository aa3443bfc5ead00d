// Reads MPPI's rollouts (its sampled trajectories) and its plan, in metres relative to the robot.
//
// `Data` is MPPI's CriticData. Its arrays are only indexed, which works alike for xtensor (up to Jazzy) and Eigen.
// Neither this file nor those in costs/ need ROS, so test/planning/test_rollout_costs.py runs them without Nav2.

#ifndef ROLLOUTS_HPP_
#define ROLLOUTS_HPP_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

#include "nearness.hpp"

namespace dsr_ros {

constexpr double kSampleInterval = 0.2;  // seconds between the moments at which a rollout is scored
constexpr float kNearGoal = 1.2f;        // metres from the plan's end, within which the robot is near its goal
// This is within Nav2's default goal tolerance, since MPPI can stall just outside that.
constexpr float kArrivalDistance = 0.2f;  // metres from the plan's end

template <class Data>
class Rollouts {
 public:
  explicit Rollouts(Data& data) : data_(data) {}

  std::size_t count() const { return data_.costs.size(); }
  std::size_t steps() const { return count() > 0 ? data_.trajectories.x.size() / count() : 0; }
  std::size_t steps_per_sample() const { return std::size_t(std::max(std::round(kSampleInterval / dt()), 1.0)); }
  float dt() const { return data_.model_dt; }
  float forward_speed(std::size_t rollout, std::size_t step) const { return data_.state.vx(rollout, step); }
  void add_cost(std::size_t rollout, float cost) const { data_.costs(rollout) += cost; }

  // Returns a point of the rollouts' frame relative to the robot.
  Vector from_robot(double x, double y) const {
    const auto& robot = data_.state.pose.pose.position;
    return {float(x - robot.x), float(y - robot.y)};
  }

  // Returns where a rollout is after `step` steps.
  Vector position(std::size_t rollout, std::size_t step) const {
    if (step == 0) return {};
    return from_robot(data_.trajectories.x(rollout, step - 1), data_.trajectories.y(rollout, step - 1));
  }

  // Returns the step that ends nearest to a time, from the first to the last.
  std::size_t step_at(float seconds) const {
    return std::min(std::max(std::size_t(std::round(seconds / dt())), std::size_t{1}), steps());
  }

  // Returns where the rollouts are on average after `step` steps.
  Vector mean_position(std::size_t step) const {
    Vector sum;
    for (std::size_t rollout = 0; rollout < count(); ++rollout) sum += position(rollout, step);
    return sum / float(count());
  }

  // Returns the end of the part of the plan that MPPI looks at.
  Vector plan_end() const {
    const std::size_t size = data_.path.x.size();
    if (size == 0) return {};
    return from_robot(data_.path.x(size - 1), data_.path.y(size - 1));
  }

  // Returns the seconds in which the robot could reach its goal. They are endless unless the goal is near.
  float seconds_to_goal() const {
    constexpr float kApproachSpeed = 0.5f;  // m/s
    constexpr float kSettlingTime = 0.4f;   // seconds
    const float distance = length(plan_end());
    return distance < kNearGoal ? kSettlingTime + distance / kApproachSpeed : std::numeric_limits<float>::max();
  }

  // Returns the speed in m/s at which the robot approaches the plan's end.
  float speed_along_plan() const {
    constexpr float kMinDistance = 1e-3f;  // metres; avoids a division by zero
    if (steps() == 0) return 0;
    const Vector velocity = position(0, 1) / dt();  // All rollouts begin with the robot's own velocity.
    const Vector end = plan_end();
    return dot(velocity, end) / std::max(length(end), kMinDistance);
  }

  // Calls `visit(rollout, from, to, seconds)` for each window of steps of each rollout. Single steps are mostly
  // MPPI's noise: a cost on those that go backwards would keep the robot from ever slowing to a creep.
  template <class Visit>
  void for_each_window(std::size_t window, Visit visit) const {
    const std::size_t last = steps();
    for (std::size_t rollout = 0; rollout < count(); ++rollout) {
      for (std::size_t from = 0; from < last; from += window) {
        const std::size_t to = std::min(from + window, last);
        visit(rollout, from, to, float(to - from) * dt());
      }
    }
  }

 private:
  Data& data_;
};

}  // namespace dsr_ros

#endif  // ROLLOUTS_HPP_
