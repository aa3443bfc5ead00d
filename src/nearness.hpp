// Measures how near people are to the rollouts at one moment. The sums are kept on a small grid that covers the
// rollouts and are read by bilinear interpolation, so thousands of rollouts cost hardly more than a few.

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

// Returns max(value, 0). It has no branch, so that loops over it are vectorised.
inline float positive(float value) { return (value + std::abs(value)) / 2; }

// A hypothesis at a distance d counts with its weight times (1 - d^2 / radius^2)^2, and not at all beyond the radius.
class Nearness {
 public:
  // Weighted sums over the hypotheses, as seen from one place.
  struct Sample {
    float presence = 0;  // the weights alone
    Vector toward;       // the vectors to the hypotheses, in radii
    float closing = 0;   // their velocities towards the place (m/s), times their distances in radii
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

  // Adds one hypothesis to the sums.
  void add(Vector position, Vector velocity, float weight) {
    const float x = position.real();
    const float y = position.imag();
    if (x < left_ - radius_ || x > right_ + radius_ || y < bottom_ - radius_ || y > top_ + radius_) return;
    empty_ = false;
    velocity *= kFastest / std::max(length(velocity), kFastest);
    const float scale = 1 / radius_;
    const float vx = velocity.real();
    const float vy = velocity.imag();
    for (std::size_t i = 0; i < kPoints; ++i) {
      const float dx = (x - x_[i]) * scale;
      const float dy = (y - y_[i]) * scale;
      const float depth = 1 - dx * dx - dy * dy;
      const float share = weight * depth * positive(depth);
      presence_[i] += share;
      closing_[i] += share * positive(-dx * vx - dy * vy);
      toward_x_[i] += share * dx;
      toward_y_[i] += share * dy;
    }
  }

  bool empty() const { return empty_; }

  // Returns the sums at one of the places that were given to the constructor.
  Sample at(Vector place) const {
    float u = (place.real() - left_) / (right_ - left_) * (kSide - 1);
    float v = (place.imag() - bottom_) / (top_ - bottom_) * (kSide - 1);
    const std::size_t column = std::min(std::size_t(int(u)), kSide - 2);
    const std::size_t row = std::min(std::size_t(int(v)), kSide - 2);
    u -= float(column);
    v -= float(row);
    const std::size_t i = row * kSide + column;
    const auto read = [&](const Values& values) {
      const float below = values[i] * (1 - u) + values[i + 1] * u;
      const float above = values[i + kSide] * (1 - u) + values[i + kSide + 1] * u;
      return below * (1 - v) + above * v;
    };
    return {read(presence_), {read(toward_x_), read(toward_y_)}, read(closing_)};
  }

 private:
  static constexpr std::size_t kSide = 8;  // grid points along each side
  static constexpr std::size_t kPoints = kSide * kSide;
  static constexpr float kLeastSide = 1e-3f;  // metres
  static constexpr float kFastest = 2;        // m/s; a path that jumps is no likelier to harm than a runner
  using Values = std::array<float, kPoints>;

  float radius_;
  float left_ = INFINITY;
  float right_ = -INFINITY;
  float bottom_ = INFINITY;
  float top_ = -INFINITY;
  Values x_{};
  Values y_{};
  Values presence_{};
  Values toward_x_{};
  Values toward_y_{};
  Values closing_{};
  bool empty_ = true;
};

}  // namespace dsr_ros

#endif  // NEARNESS_HPP_
