// What PeopleCritic charges MPPI's rollouts. `Data` is MPPI's CriticData, whose arrays are only indexed here: xtensor
// (up to Jazzy) and Eigen (later) do that alike.

#ifndef ROLLOUT_COSTS_HPP_
#define ROLLOUT_COSTS_HPP_

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "dsr_ros/risk.hpp"

namespace dsr_ros {

using Vector = std::complex<double>;  // x + iy

// A turn and a shift in the plane.
struct Transform {
  Vector turn = 1, shift = 0;

  Point operator()(Vector point) const {
    const Vector moved = turn * point + shift;
    return {moved.real(), moved.imag()};
  }
};

// What the controller can do.
struct Limits {
  double speed;  // its highest
  double aside;  // metres from the plan, beyond which that leaves the local costmap, and MPPI gives up
};

// People as the controller sees them now.
struct People {
  const Risk& risk;
  double age = 0;       // seconds since their stamp
  Transform to_theirs;  // from the rollouts' frame
  double radius = 0;    // the distance to keep, between centres
};

template <class Data>
class RolloutCosts {
 public:
  explicit RolloutCosts(Data& data)
      : data_(data), count_(data.costs.size()), steps_(count_ ? data.trajectories.x.size() / count_ : 0) {}

  // Charge each rollout for the people whom it comes near, and for those in the lane that it ends in.
  void avoid(const People& people, Limits limits, double weight, int power) {
    if (steps_ == 0) return;
    const std::vector<float> own = exposure(people);
    const bool has_plan = data_.path.x.size() > 0;
    const std::vector<double> lane = has_plan ? lane_exposure(people, limits.speed) : std::vector<double>(count_);
    double highest = 0;
    for (std::size_t k = 0; k < count_; ++k) {
      const double cost = weight * (own[k] + kLaneShare * lane[k]);
      data_.costs(k) += std::pow(cost, power);
      highest = std::max(highest, cost);
    }
    if (has_plan) keep_to_plan(std::min(highest, 1.0), limits.aside);
  }

  // Charge each rollout for getting further from the robot, at any moment, than `speed` would take it.
  void limit_speed(double speed) {
    const double weight = speed > 0 ? kSpeedingWeight : kMovingWeight;
    for (std::size_t k = 0; k < count_; ++k) {
      for (std::size_t j = 0; j < steps_; ++j) {
        const double mean_speed = std::sqrt(std::norm(rollout(k, j) - robot())) / ((j + 1) * data_.model_dt);
        data_.costs(k) += weight * std::max(mean_speed - speed, 0.0) / steps_;
      }
    }
  }

 private:
  static constexpr double kHalfLife = 2.0;  // seconds; later moments are less sure, and can still be mended
  static constexpr double kOwnSigma = 0.45, kLaneSigma = 0.55;  // in radii
  static constexpr double kLaneShare = 0.8;
  static constexpr std::size_t kLanes = 33;
  static constexpr double kLaneStep = 0.2, kLaneSeconds = 5.0, kWaits[] = {0, 1.6, 3.2};  // seconds
  static constexpr double kProgressWeight = 5.0;  // for a metre, as that of the stock PathFollowCritic
  static constexpr double kNearGoal = 1.4;        // metres, within which that critic leaves off
  static constexpr double kStrayingWeight = 1000; // for a square metre
  // For a metre a second. Rollouts are noisy, so the higher weight would keep the robot far below a limit.
  static constexpr double kSpeedingWeight = 40, kMovingWeight = 200;

  Vector rollout(std::size_t k, std::size_t j) const {
    return {data_.trajectories.x(k, j), data_.trajectories.y(k, j)};
  }
  Vector robot() const { return {data_.state.pose.pose.position.x, data_.state.pose.pose.position.y}; }
  Vector plan(std::size_t i) const { return {data_.path.x(i), data_.path.y(i)}; }
  Vector ahead() const { return std::polar(1.0, std::arg(plan(data_.path.x.size() - 1) - plan(0))); }
  double to_goal() const { return to_goal(data_, 0); }

  template <class WithGoal>
  auto to_goal(const WithGoal& data, int) const -> decltype(double(data.goal.position.x)) {
    return std::abs(Vector(data.goal.position.x, data.goal.position.y) - robot());
  }

  // Humble's MPPI tells only of the next stretch of the plan. Where that is short, it ends at the goal.
  double to_goal(const Data&, ...) const {
    const double left = std::abs(plan(data_.path.x.size() - 1) - robot());
    return left < 1 ? left : INFINITY;
  }

  double from_plan(Vector point) const {
    double least = INFINITY;
    for (std::size_t i = 0; i < std::size_t(data_.path.x.size()); ++i) least = std::min(least, std::norm(point - plan(i)));
    return std::sqrt(least);
  }

  // (K) where each rollout ends: the real part is along the plan, and the imaginary part to its left.
  std::vector<Vector> ends() const {
    const Vector start = plan(0), back = std::conj(ahead());
    std::vector<Vector> points(count_);
    for (std::size_t k = 0; k < count_; ++k) points[k] = (rollout(k, steps_ - 1) - start) * back;
    return points;
  }

  // (K) how near each rollout is to people, moment by moment.
  std::vector<float> exposure(const People& people) const {
    std::vector<double> times;
    std::vector<float> importance;
    for (std::size_t j = 1; j <= steps_; ++j) {
      times.push_back(people.age + j * data_.model_dt);
      importance.push_back(data_.model_dt * std::exp2(-(j * data_.model_dt) / kHalfLife));
    }
    const Paths paths(count_, times, [&](std::size_t k, std::size_t j) { return people.to_theirs(rollout(k, j)); });
    return people.risk.exposure(paths, kOwnSigma * people.radius, importance);
  }

  // (K) how near the robot would come to people if it drove on beside the plan, as far aside as each rollout ends.
  // Braking only puts off meeting someone who stands in the way or walks along it. It does not lower this cost, so the
  // robot moves over, where it would otherwise stall or back away. A lane that a short wait clears costs nothing.
  std::vector<double> lane_exposure(const People& people, double speed) const {
    std::vector<double> asides;
    for (const Vector& end : ends()) asides.push_back(end.imag());
    const double first = *std::min_element(asides.begin(), asides.end());
    const double gap = (*std::max_element(asides.begin(), asides.end()) - first + 1e-3) / (kLanes - 1);
    std::vector<float> least(kLanes, INFINITY);
    for (const double wait : kWaits) {
      const std::vector<float> lanes = drive_lanes(people, speed, wait, first, gap);
      for (std::size_t i = 0; i < kLanes; ++i) least[i] = std::min(least[i], lanes[i]);
    }

    std::vector<double> cost;
    for (const double aside : asides) {
      const double place = (aside - first) / gap;
      const std::size_t i = std::min(std::size_t(place), kLanes - 2);
      cost.push_back(least[i] + (place - i) * (least[i + 1] - least[i]));
    }
    return cost;
  }

  // (kLanes) the exposure of waiting and then driving straight on, no further than the goal, in evenly spaced lanes.
  std::vector<float> drive_lanes(const People& people, double speed, double wait, double first, double gap) const {
    std::vector<double> times, distances;
    std::vector<float> importance;
    const double end = wait + std::min(kLaneSeconds, to_goal() / speed);
    for (double time = kLaneStep; time <= end + 1e-6; time += kLaneStep) {
      const double driven = std::max(time - wait, 0.0);
      times.push_back(people.age + time);
      distances.push_back(speed * driven);
      importance.push_back(kLaneStep * std::exp2(-driven / kHalfLife));
    }
    const Vector start = plan(0), direction = ahead();
    const Paths lanes(kLanes, times, [&](std::size_t i, std::size_t j) {
      return people.to_theirs(start + direction * Vector(distances[j], first + i * gap));
    });
    return people.risk.exposure(lanes, kLaneSigma * people.radius, importance);
  }

  // While people push the robot aside, in a share from 0 to 1, keep it from straying too far, and keep it going.
  // Beside the plan, Nav2's own critics pull back toward it and hardly along it, so passing someone would take ages.
  void keep_to_plan(double share, double furthest) {
    const double aside = std::abs(((robot() - plan(0)) * std::conj(ahead())).imag());
    const double reward = to_goal() < kNearGoal ? 0 : kProgressWeight * std::min(aside / 0.5, 1.0);
    const std::vector<Vector> points = ends();
    for (std::size_t k = 0; k < count_; ++k) {
      const double excess = std::max(from_plan(rollout(k, steps_ - 1)) - furthest * 2 / 3, 0.0);
      data_.costs(k) += share * (kStrayingWeight * excess * excess - reward * points[k].real());
    }
  }

  Data& data_;
  const std::size_t count_, steps_;
};

}  // namespace dsr_ros

#endif  // ROLLOUT_COSTS_HPP_
