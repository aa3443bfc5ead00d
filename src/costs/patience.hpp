// Keeps people from blocking the robot for ever, as a person who stands in a corridor would, or a false track.

#ifndef COSTS_PATIENCE_HPP_
#define COSTS_PATIENCE_HPP_

#include <algorithm>
#include <cmath>

namespace dsr_ros {

class Patience {
 public:
  // Returns the share of the harm that still counts. It fades once the delay exceeds `patience` seconds. The delay
  // is the time lost to people compared with a slow walk. So the robot waits, and then passes at about that speed.
  double share(double patience) const { return std::exp2(-std::max(delay_ - patience, 0.0) / kHalfLife); }

  // Records some seconds at a speed along the plan. The delay shrinks again while nobody hinders the robot.
  void update(double seconds, double speed, bool hindered, double patience) {
    const double rate = hindered ? 1 - speed / kSlowWalk : -1;
    delay_ = std::clamp(delay_ + seconds * rate, 0.0, patience + kMaxExcess);
  }

 private:
  static constexpr double kHalfLife = 0.5;  // seconds of further delay in which the share halves
  static constexpr double kMaxExcess = 6;   // seconds beyond the patience that are counted
  static constexpr double kSlowWalk = 0.2;  // m/s

  double delay_ = 0;  // seconds
};

}  // namespace dsr_ros

#endif  // COSTS_PATIENCE_HPP_
