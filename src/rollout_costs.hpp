// What PeopleCritic charges MPPI's rollouts: the harm to expect from meeting people. A meeting harms a little by itself,
// more by how fast the person closes on the robot, and most by how fast the robot closes on the person.
//
// `Data` is MPPI's CriticData, whose arrays are only indexed here: xtensor (up to Jazzy) and Eigen (later) do that
// alike. Nothing here needs ROS, so test/planning/test_rollout_costs.py runs it on made-up rollouts.

#ifndef ROLLOUT_COSTS_HPP_
#define ROLLOUT_COSTS_HPP_

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "dsr_ros/risk.hpp"
#include "nearness.hpp"

namespace dsr_ros {

// People as the controller sees them now.
struct People {
  const Risk& risk;
  double age = 0;                            // seconds since their stamp
  std::complex<double> turn = 1, shift = 0;  // from their frame to the rollouts'
  double radius = 0;                         // metres between centres, within which robot and person meet
};

// Keeps people from holding the robot up for good, as someone would who stands in a corridor, or a false track.
class Patience {
 public:
  // The share of the harm that still counts. It halves for each second, beyond the first few, that people have
  // cost the robot against a slow walk. So the robot waits, and then passes at about that speed.
  double share() const { return std::exp2(-std::max(behind_ - kWait, 0.0)); }

  // Some seconds have passed at a speed along the plan, in which people did or did not bear on the rollouts.
  void pass(double seconds, double speed, bool hindered) {
    behind_ = std::clamp(behind_ + seconds * (hindered ? 1 - speed / kSlowWalk : -1), 0.0, kLongest);
  }

 private:
  static constexpr double kWait = 3, kLongest = 12;  // seconds
  static constexpr double kSlowWalk = 0.2;           // m/s

  double behind_ = 0;
};

template <class Data>
class RolloutCosts {
 public:
  explicit RolloutCosts(Data& data)
      : data_(data), count_(data.costs.size()), steps_(count_ ? data.trajectories.x.size() / count_ : 0),
        stride_(std::size_t(std::max(std::round(kEvery / data.model_dt), 1.0))) {}

  // Charge each rollout for its harm. Returns the highest charge.
  float avoid(const People& people, double weight, int power) {
    std::vector<float> expected = harm_along(people);
    add_harm_beyond(people, expected);
    float highest = 0;
    for (std::size_t k = 0; k < count_; ++k) {
      const auto cost = float(std::min(std::pow(weight * expected[k], power), 1e30));
      data_.costs(k) += cost;
      highest = std::max(highest, cost);
    }
    return highest;
  }

  // Charge each rollout for the distance that it drives faster than `speed`. That outweighs `harm`, the highest
  // charge for people, or a blind robot would race to pass in front of whomever it saw last.
  void limit_speed(double speed, float harm) {
    const std::size_t window = (speed > 0 ? 5 : 1) * stride_;  // noise would keep the robot well under a limit
    for_each_stretch(window, [&](std::size_t k, std::size_t from, std::size_t to, float seconds) {
      const float excess = length(at(k, to) - at(k, from)) - float(speed) * seconds;
      data_.costs(k) += ((speed > 0 ? kSpeeding : kMoving) + harm / kDash) * positive(excess);
    });
  }

  // Charge each rollout, in a share from 0 to 1, for backing away and for falling short of the plan's end. Beside the
  // charges above, Nav2's own are so slight that the robot would flee or dawdle. The last turn is left to Nav2.
  void keep_going(float share) {
    const Vector end = plan_end();
    if (length(end) < kArriving) return;
    // Near the goal every rollout gets there in the end, and Nav2 creeps up to one that lies aside. So haste counts.
    const bool near_goal = length(end) < kNearGoal;
    if (near_goal) share = 1;
    if (share == 0) return;
    const std::size_t steps = near_goal ? steps_ * 2 / 5 : steps_;
    const float price = near_goal ? kHaste : kProgress;
    for (std::size_t k = 0; k < count_; ++k) data_.costs(k) += share * price * length(end - at(k, steps));
    for_each_stretch(stride_, [&](std::size_t k, std::size_t from, std::size_t to, float seconds) {
      float forward = 0;
      for (std::size_t j = from; j < to; ++j) forward += data_.state.vx(k, j) * data_.model_dt;
      data_.costs(k) += share * kReversing * positive(-forward - kNoise * seconds);
    });
  }

  // The speed at which the robot nears the end of that part of its plan which MPPI looks at.
  float progress() const {
    if (steps_ == 0) return 0;
    const Vector velocity = at(0, 1) / data_.model_dt, end = plan_end();  // all rollouts begin as the robot moves
    return dot(velocity, end) / std::max(length(end), 1e-3f);
  }

 private:
  static constexpr double kEvery = 0.2;  // seconds between the moments that are looked at
  // The harm of a second near someone, of a metre of their approach, and of a metre of the robot's.
  static constexpr float kNear = 0.25f, kWalking = 8, kDriving = 72;
  // Seconds ahead at which each counts half: stepping aside takes more notice than braking.
  static constexpr float kWalkingHalfLife = 2, kDrivingHalfLife = 0.35f;
  // A rollout is carried on for some seconds, to so many times as far as the plan's end, unless that is this near.
  static constexpr float kBeyond = 2, kFurther = 1.4f, kNearGoal = 1.2f;
  static constexpr float kCreep = 0.08f;  // m/s that harm nobody
  static constexpr float kProgress = 30, kHaste = 45, kReversing = 1200;  // for a metre
  static constexpr float kNoise = 0.03f;  // m/s backwards that are free
  // Metres from the plan's end; within the stock goal tolerance, since MPPI can stall just outside it.
  static constexpr float kArriving = 0.2f;
  // For a metre too many. At twice the reward for it, half of the rollouts exceed a limit, so the robot keeps to it.
  static constexpr float kSpeeding = 2 * kProgress, kMoving = 200;
  static constexpr float kDash = 0.25f;  // metres too many that cost as much as the worst meeting

  // Calls `visit(k, from, to, seconds)` for each stretch of `window` steps of each rollout. Single steps are mostly
  // MPPI's noise: a charge on those that go backwards would keep the robot from ever slowing to a creep.
  template <class Visit>
  void for_each_stretch(std::size_t window, Visit visit) const {
    for (std::size_t k = 0; k < count_; ++k) {
      for (std::size_t from = 0; from < steps_; from += window) {
        const std::size_t to = std::min(from + window, steps_);
        visit(k, from, to, float(to - from) * data_.model_dt);
      }
    }
  }

  Vector plan_end() const {
    const std::size_t size = data_.path.x.size();
    return size ? from_robot(data_.path.x(size - 1), data_.path.y(size - 1)) : Vector();
  }

  Vector from_robot(double x, double y) const {
    return {float(x - data_.state.pose.pose.position.x), float(y - data_.state.pose.pose.position.y)};
  }

  // Where rollout k is after some steps, from the robot.
  Vector at(std::size_t k, std::size_t steps) const {
    return steps ? from_robot(data_.trajectories.x(k, steps - 1), data_.trajectories.y(k, steps - 1)) : Vector();
  }

  // How near people's weighted paths are to some places, `time` seconds from now.
  Nearness nearness_to(const People& people, const std::vector<Vector>& places, float time) const {
    Nearness nearness(places, float(people.radius));
    people.risk.for_each_at(people.age + time, [&](Point position, Point velocity, float weight) {
      const auto place = people.turn * std::complex<double>(position.x, position.y) + people.shift;
      const auto motion = people.turn * std::complex<double>(velocity.x, velocity.y);
      nearness.add(from_robot(place.real(), place.imag()), Vector(motion), weight);
    });
    return nearness;
  }

  // (K) summed over each rollout's moments.
  std::vector<float> harm_along(const People& people) const {
    const float interval = float(stride_) * data_.model_dt;
    std::vector<float> total(count_);
    std::vector<Vector> before(count_), now(count_);
    for (std::size_t step = stride_; step <= steps_; step += stride_, before.swap(now)) {
      const float time = float(step) * data_.model_dt;
      for (std::size_t k = 0; k < count_; ++k) now[k] = at(k, step);
      const Nearness nearness = nearness_to(people, now, time);
      if (nearness.empty()) continue;

      const float walking = kWalking * std::exp2(-time / kWalkingHalfLife);
      const float driving = kDriving * std::exp2(-time / kDrivingHalfLife);
      for (std::size_t k = 0; k < count_; ++k) {
        const Vector velocity = (now[k] - before[k]) / interval;
        const Nearness::Sample near = nearness.at(now[k]);
        const float beyond_creeping = 1 - kCreep / std::max(length(velocity), kCreep);
        const float approach = positive(dot(velocity, near.toward)) * beyond_creeping;
        total[k] += interval * (kNear * near.presence + walking * near.closing + driving * approach);
      }
    }
    return total;
  }

  // A rollout that stops short of someone has yet to pass them. So each is carried on, beside the plan, to the same
  // line. Without this, braking would always cost less than steering, and the robot would wait in people's way.
  void add_harm_beyond(const People& people, std::vector<float>& total) const {
    const Vector end = plan_end();
    if (length(end) < kNearGoal) return;
    const Vector ahead = end / length(end);
    std::vector<Vector> places(count_);
    for (const float share : {1.f / 3, 2.f / 3, 1.f}) {
      for (std::size_t k = 0; k < count_; ++k) {
        const Vector last = at(k, steps_);
        places[k] = last + ahead * share * positive(dot(kFurther * end - last, ahead));
      }
      const Nearness nearness = nearness_to(people, places, float(steps_) * data_.model_dt + share * kBeyond);
      if (nearness.empty()) continue;
      for (std::size_t k = 0; k < count_; ++k) total[k] += kBeyond / 3 * kNear * nearness.at(places[k]).presence;
    }
  }

  Data& data_;
  const std::size_t count_, steps_, stride_;
};

}  // namespace dsr_ros

#endif  // ROLLOUT_COSTS_HPP_
