// How near people are, at one moment, to anywhere that the rollouts then are. It is summed on a small lattice over
// the rollouts and read between its points, so thousands of rollouts cost hardly more than a few.

#ifndef NEARNESS_HPP_
#define NEARNESS_HPP_

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

namespace dsr_ros {

using Vector = std::complex<float>;  // x + iy

inline float dot(Vector a, Vector b) { return a.real() * b.real() + a.imag() * b.imag(); }
inline float length(Vector vector) { return std::sqrt(dot(vector, vector)); }

// With no branch, so that loops over it are vectorised.
inline float positive(float value) { return (value + std::abs(value)) / 2; }

// A hypothesis at a distance d counts with its weight times (1 - d^2 / radius^2)^2, and not at all beyond the radius.
class Nearness {
 public:
  // Sums over the hypotheses: of themselves, of the vectors to them, in radii, and of their velocities against those.
  struct Sample {
    float presence = 0;
    Vector toward;
    float closing = 0;
  };

  Nearness(const std::vector<Vector>& places, float radius) : radius_(radius) {
    for (const Vector& place : places) {
      left_ = std::min(left_, place.real());
      right_ = std::max(right_, place.real() + kLeastSide);
      bottom_ = std::min(bottom_, place.imag());
      top_ = std::max(top_, place.imag() + kLeastSide);
    }
    for (std::size_t i = 0; i < kPoints; ++i) {
      x_[i] = left_ + (right_ - left_) * float(i % kSide) / (kSide - 1);
      y_[i] = bottom_ + (top_ - bottom_) * float(i / kSide) / (kSide - 1);
    }
  }

  void add(Vector position, Vector velocity, float weight) {
    const float x = position.real(), y = position.imag();
    if (x < left_ - radius_ || x > right_ + radius_ || y < bottom_ - radius_ || y > top_ + radius_) return;
    empty_ = false;
    velocity *= kFastest / std::max(length(velocity), kFastest);
    const float scale = 1 / radius_, vx = velocity.real(), vy = velocity.imag();
    for (std::size_t i = 0; i < kPoints; ++i) {
      const float dx = (x - x_[i]) * scale, dy = (y - y_[i]) * scale, depth = 1 - dx * dx - dy * dy;
      const float share = weight * depth * positive(depth);
      presence_[i] += share;
      closing_[i] += share * positive(-dx * vx - dy * vy);
      toward_x_[i] += share * dx;
      toward_y_[i] += share * dy;
    }
  }

  bool empty() const { return empty_; }

  // At one of the places that it was made for.
  Sample at(Vector place) const {
    float u = (place.real() - left_) / (right_ - left_) * (kSide - 1);
    float v = (place.imag() - bottom_) / (top_ - bottom_) * (kSide - 1);
    const std::size_t column = std::min(std::size_t(int(u)), kSide - 2), row = std::min(std::size_t(int(v)), kSide - 2);
    u -= float(column);
    v -= float(row);
    const auto read = [&, i = row * kSide + column](const Values& values) {
      const float below = values[i] * (1 - u) + values[i + 1] * u;
      const float above = values[i + kSide] * (1 - u) + values[i + kSide + 1] * u;
      return below * (1 - v) + above * v;
    };
    return {read(presence_), {read(toward_x_), read(toward_y_)}, read(closing_)};
  }

 private:
  static constexpr std::size_t kSide = 8, kPoints = kSide * kSide;
  static constexpr float kLeastSide = 1e-3f;  // metres
  static constexpr float kFastest = 2;        // m/s; a path that jumps is no likelier to harm than a runner
  using Values = std::array<float, kPoints>;

  float radius_, left_ = INFINITY, right_ = -INFINITY, bottom_ = INFINITY, top_ = -INFINITY;
  Values x_{}, y_{}, presence_{}, toward_x_{}, toward_y_{}, closing_{};
  bool empty_ = true;
};

}  // namespace dsr_ros

#endif  // NEARNESS_HPP_
