// The risk that robot paths meet predicted people, for any C++17 planner. It needs only the standard library.
//
//   const auto risk = dsr_ros::Risk::from_message(hypotheses);  // a dsr_ros::msg::HypothesisSetArray
//   const dsr_ros::Paths paths(count, times, [&](size_t k, size_t j) { return dsr_ros::Point{x(k, j), y(k, j)}; });
//   const std::vector<float> chance = risk.collision(paths, 0.6);
//
// A hypothesis starts at its person's position at time 0, is linear between its points, and goes on at its last
// velocity. Coordinates may be as large as UTM's. What cannot be used throws std::invalid_argument.

#ifndef DSR_ROS__RISK_HPP_
#define DSR_ROS__RISK_HPP_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>
#include <vector>

namespace dsr_ros {

struct Point {
  double x = 0;
  double y = 0;
};

namespace detail {

constexpr float kFar = 1e9f;           // metres; beyond any path
constexpr float kWidestSpread = 1e5f;  // metres between robot paths, within which floats are exact enough

inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class Values>
bool finite(const Values& values) {
  return std::all_of(values.begin(), values.end(), [](double value) { return std::isfinite(value); });
}

// Where all the robot paths are at one time, in metres from their origin, and the box that holds them.
struct Moment {
  double time = 0;
  std::vector<float> x;
  std::vector<float> y;
  float left = kFar;
  float right = -kFar;
  float bottom = kFar;
  float top = -kFar;

  // Returns whether a point lies within `reach` of the box.
  bool near(float px, float py, float reach) const {
    return px >= left - reach && px <= right + reach && py >= bottom - reach && py <= top + reach;
  }
};

// Values on a square lattice, for the sum of many Gaussians: add their centres, blur, and read anywhere.
class Lattice {
 public:
  static constexpr int kCellsPerSigma = 4;
  static constexpr int kReach = 14;        // cells; a Gaussian is cut off at 3.5 sigma
  static constexpr int kMostCells = 2048;  // along a side

  Lattice(const Moment& box, float sigma)
      : scale_(kCellsPerSigma / sigma),
        left_(box.left - (kReach + 1) / scale_),
        bottom_(box.bottom - (kReach + 1) / scale_),
        width_(cells(box.right - box.left)),
        height_(cells(box.top - box.bottom)),
        values_(width_ * height_) {}

  // Shares a weight among the four cells round a point.
  void add(float x, float y, float weight) {
    const auto [cell, u, v] = locate(x, y);
    values_[cell] += weight * (1 - u) * (1 - v);
    values_[cell + 1] += weight * u * (1 - v);
    values_[cell + width_] += weight * (1 - u) * v;
    values_[cell + width_ + 1] += weight * u * v;
  }

  // Convolves the values with the Gaussian, first along the rows and then along the columns.
  void blur() {
    // Adding and reading each smear a point by a variance of 1/6 cell^2, so the kernel is narrower by as much.
    constexpr float wanted = kCellsPerSigma * kCellsPerSigma;
    constexpr float variance = wanted - 1.0f / 3;
    for (const std::size_t stride : {std::size_t{1}, width_}) {
      std::vector<float> blurred(values_.size());
      const std::size_t margin = kReach * stride;
      const std::size_t count = values_.size() - 2 * margin;
      for (int tap = -kReach; tap <= kReach; ++tap) {
        const float share = std::sqrt(wanted / variance) * std::exp(-0.5f * float(tap * tap) / variance);
        const float* from = &values_[std::size_t(tap + kReach) * stride];
        for (std::size_t i = 0; i < count; ++i) blurred[margin + i] += share * from[i];
      }
      values_.swap(blurred);
    }
  }

  // Interpolates the values bilinearly.
  float at(float x, float y) const {
    const auto [cell, u, v] = locate(x, y);
    const float below = values_[cell] * (1 - u) + values_[cell + 1] * u;
    const float above = values_[cell + width_] * (1 - u) + values_[cell + width_ + 1] * u;
    return below * (1 - v) + above * v;
  }

 private:
  struct Place {
    std::size_t cell;
    float u;  // along x within the cell, from 0 to 1
    float v;  // along y
  };

  std::size_t cells(float extent) const {
    require(extent * scale_ < kMostCells, "the paths spread over more than 500 times sigma");
    return std::size_t(extent * scale_) + 2 * kReach + 4;
  }

  Place locate(float x, float y) const {
    const float u = (x - left_) * scale_;
    const float v = (y - bottom_) * scale_;
    const int column = int(u);
    const int row = int(v);
    return {std::size_t(row) * width_ + std::size_t(column), u - float(column), v - float(row)};
  }

  float scale_;  // cells per metre
  float left_;
  float bottom_;
  std::size_t width_;
  std::size_t height_;
  std::vector<float> values_;
};

}  // namespace detail

// K robot paths in the people's frame. `position(k, j)` is path k's Point, `times[j]` seconds after the people's stamp.
class Paths {
 public:
  template <class Position>
  Paths(std::size_t count, const std::vector<double>& times, Position position) : count_(count) {
    detail::require(detail::finite(times), "times must be finite");
    if (count == 0 || times.empty()) return;
    origin_ = position(0, 0);  // floats are fast, and exact enough near an origin
    for (std::size_t j = 0; j < times.size(); ++j) {
      detail::Moment now{times[j], std::vector<float>(count), std::vector<float>(count)};
      for (std::size_t k = 0; k < count; ++k) {
        const Point point = position(k, j);
        const float x = float(point.x - origin_.x);
        const float y = float(point.y - origin_.y);
        detail::require(std::abs(x) + std::abs(y) < detail::kWidestSpread,
                        "paths must be finite, and within 100 km of each other");
        now.x[k] = x;
        now.y[k] = y;
        now.left = std::min(now.left, x);
        now.right = std::max(now.right, x);
        now.bottom = std::min(now.bottom, y);
        now.top = std::max(now.top, y);
      }
      moments_.push_back(std::move(now));
    }
  }

 private:
  friend class Risk;
  std::size_t count_;
  Point origin_{0, 0};
  std::vector<detail::Moment> moments_;
};

// One cycle's people, each with N weighted hypotheses of `horizon` points that are `step` seconds apart.
class Risk {
 public:
  Risk(double step, std::size_t horizon) : step_(step), horizon_(horizon) {}

  // Reads a dsr_ros::msg::HypothesisSetArray. It is a template, so that this header needs no ROS.
  template <class HypothesisSetArray>
  static Risk from_message(const HypothesisSetArray& message) {
    Risk risk(message.step.sec + 1e-9 * message.step.nanosec, message.horizon);
    for (const auto& set : message.sets) risk.add({set.position.x, set.position.y}, set.weights, set.offsets);
    return risk;
  }

  // Adds a person with (N) weights and (N x horizon x 2) offsets from their position, as in HypothesisSet.msg.
  void add(Point position, std::vector<float> weights, std::vector<float> offsets) {
    using detail::require;
    require(step_ > 0 && horizon_ > 0, "step and horizon must be positive");
    require(!weights.empty() && offsets.size() == weights.size() * horizon_ * 2, "offsets must be N x horizon x 2");
    require(std::isfinite(position.x + position.y) && detail::finite(offsets), "positions must be finite");
    require(detail::finite(weights) && *std::min_element(weights.begin(), weights.end()) >= 0,
            "weights must be finite, and not negative");
    people_.push_back({position, std::move(weights), std::move(offsets)});
  }

  bool empty() const { return people_.empty(); }

  // For costs of your own: calls `visit(position, velocity, weight)` for everyone's every hypothesis, `time` seconds
  // after the stamp. The position and the velocity are Points.
  template <class Visit>
  void for_each_at(double time, Visit visit) const {
    const Segment segment = segment_at(time);
    for (const Person& person : people_) {
      for (std::size_t i = 0; i < person.weights.size(); ++i) {
        const auto [x, y] = locate(person, i, segment, person.position);
        const auto [next_x, next_y] = locate(person, i, {segment.end, segment.share + 1}, person.position);
        visit(Point{person.position.x + x, person.position.y + y}, Point{(next_x - x) / step_, (next_y - y) / step_},
              person.weights[i]);
      }
    }
  }

  // Returns each person's weighted mean position, `time` seconds after the stamp.
  std::vector<Point> means_at(double time) const {
    const Segment segment = segment_at(time);
    std::vector<Point> means;
    for (const Person& person : people_) {
      Point sum;
      double total = 1e-9;  // so that weights of 0 divide nothing by zero
      for (std::size_t i = 0; i < person.weights.size(); ++i) {
        const auto [x, y] = locate(person, i, segment, person.position);
        sum.x += x * person.weights[i];
        sum.y += y * person.weights[i];
        total += person.weights[i];
      }
      means.push_back({person.position.x + sum.x / total, person.position.y + sum.y / total});
    }
    return means;
  }

  // Returns the chance that each path comes within `radius` of someone at one of its times, as Python's Risk does.
  // Its cost grows with the number of hypotheses that come near the paths.
  std::vector<float> collision(const Paths& paths, double radius) const {
    detail::require(radius >= 0, "radius must not be negative");
    std::vector<float> chance(paths.count_);
    std::vector<float> by_person(paths.count_);
    for (const Person& person : people_) {
      std::fill(by_person.begin(), by_person.end(), 0.0f);
      for (std::size_t i = 0; i < person.weights.size(); ++i) add_meetings(person, i, paths, float(radius), by_person);
      for (std::size_t k = 0; k < chance.size(); ++k) chance[k] += (1 - chance[k]) * std::min(by_person[k], 1.0f);
    }
    return chance;
  }

  // Returns a smooth cost for optimisers: over a path's times and all hypotheses, the sum of
  //   importance[j] * weight * exp(-distance^2 / (2 sigma^2)).
  // Unlike a chance, it still tells paths apart when all of them meet someone. It is read from a lattice, so a crowd
  // costs hardly more than one person; each term is off by at most 0.02 * importance[j] * weight.
  std::vector<float> exposure(const Paths& paths, double sigma, const std::vector<float>& importance) const {
    detail::require(sigma >= 0.01 && sigma <= 100, "sigma must be from 0.01 to 100 metres");
    detail::require(paths.count_ == 0 || importance.size() == paths.moments_.size(), "one importance for each time");
    const float reach = float(sigma) * detail::Lattice::kReach / detail::Lattice::kCellsPerSigma;
    std::vector<float> cost(paths.count_);
    for (std::size_t j = 0; j < paths.moments_.size(); ++j) {
      const detail::Moment& now = paths.moments_[j];
      const Segment segment = segment_at(now.time);
      detail::Lattice lattice(now, float(sigma));
      bool anyone = false;
      for (const Person& person : people_) {
        for (std::size_t i = 0; i < person.weights.size(); ++i) {
          const auto [x, y] = locate(person, i, segment, paths.origin_);
          if (!now.near(x, y, reach)) continue;
          lattice.add(x, y, importance[j] * person.weights[i]);
          anyone = true;
        }
      }
      if (!anyone) continue;
      lattice.blur();
      for (std::size_t k = 0; k < cost.size(); ++k) cost[k] += lattice.at(now.x[k], now.y[k]);
    }
    return cost;
  }

 private:
  struct Person {
    Point position;
    std::vector<float> weights;
    std::vector<float> offsets;
  };

  // A time, as the share of the way to point `end` of a hypothesis from the point before. Past the last, it exceeds 1.
  struct Segment {
    std::size_t end;
    float share;
  };

  Segment segment_at(double time) const {
    if (people_.empty()) return {0, 0};
    const double steps = std::max(time, 0.0) / step_;
    const auto end = std::size_t(std::min(steps, double(horizon_ - 1)));
    return {end, float(steps - double(end))};
  }

  // Returns where hypothesis i is at a time, in metres from `origin`.
  std::pair<float, float> locate(const Person& person, std::size_t i, Segment segment, Point origin) const {
    const float* to = &person.offsets[2 * (i * horizon_ + segment.end)];
    const float from_x = segment.end ? to[-2] : 0;  // a hypothesis begins at an offset of 0
    const float from_y = segment.end ? to[-1] : 0;
    return {float(person.position.x - origin.x) + from_x + segment.share * (to[0] - from_x),
            float(person.position.y - origin.y) + from_y + segment.share * (to[1] - from_y)};
  }

  // Adds the weight of hypothesis i to the chance of each path that it meets.
  void add_meetings(const Person& person, std::size_t i, const Paths& paths, float radius,
                    std::vector<float>& chance) const {
    std::vector<std::int32_t> met;
    for (const detail::Moment& now : paths.moments_) {
      const auto [x, y] = locate(person, i, segment_at(now.time), paths.origin_);
      if (!now.near(x, y, radius)) continue;
      met.resize(paths.count_);
      for (std::size_t k = 0; k < met.size(); ++k) {
        const float dx = now.x[k] - x;
        const float dy = now.y[k] - y;
        met[k] |= dx * dx + dy * dy <= radius * radius;
      }
    }
    for (std::size_t k = 0; k < met.size(); ++k) chance[k] += float(met[k]) * person.weights[i];
  }

  double step_;
  std::size_t horizon_;
  std::vector<Person> people_;
};

}  // namespace dsr_ros

#endif  // DSR_ROS__RISK_HPP_
