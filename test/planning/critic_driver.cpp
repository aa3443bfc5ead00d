// Lets test_rollout_costs.py call the critic's headers, on a stand-in for the arrays of MPPI's CriticData.

#include <cstring>

#include "critic_settings.hpp"
#include "rollout_costs.hpp"

namespace {

struct Table {
  float* values = nullptr;
  std::size_t rows = 0, columns = 1;

  float& operator()(std::size_t row, std::size_t column = 0) const { return values[row * columns + column]; }
  std::size_t size() const { return rows * columns; }
};

struct Data {
  Table costs;
  struct { Table x, y; } trajectories, path;
  struct { Table vx; struct { struct { dsr_ros::Point position; } pose; } pose; } state;
  float model_dt = 0;
};

// The fields of HypothesisSetArray that are read.
struct Set {
  dsr_ros::Point position;
  std::vector<float> weights, offsets;
};
struct Message {
  struct { int sec, nanosec; } step{};
  std::size_t horizon = 0;
  std::vector<Set> sets;
};

Data data;
const dsr_ros::Rollouts<Data> rollouts(data);
dsr_ros::Risk risk(1, 1);

}  // namespace

extern "C" {

// x, y and vx are (count, steps), and the plan's x and y (length).
void set_rollouts(float* costs, float* x, float* y, float* vx, std::size_t count, std::size_t steps, float* plan_x,
                  float* plan_y, std::size_t length, double robot_x, double robot_y, double dt) {
  data = {{costs, count}, {{x, count, steps}, {y, count, steps}}, {{plan_x, length}, {plan_y, length}},
          {{vx, count, steps}, {{{robot_x, robot_y}}}}, float(dt)};
}

void set_people(const double* positions, const float* weights, const float* offsets, std::size_t people,
                std::size_t hypotheses, std::size_t horizon, std::size_t step_nanoseconds) {
  Message message{{int(step_nanoseconds / 1000000000), int(step_nanoseconds % 1000000000)}, horizon, {}};
  const std::size_t size = hypotheses * horizon * 2;
  for (std::size_t i = 0; i < people; ++i) {
    message.sets.push_back({{positions[2 * i], positions[2 * i + 1]},
                            {weights + i * hypotheses, weights + (i + 1) * hypotheses},
                            {offsets + i * size, offsets + (i + 1) * size}});
  }
  risk = dsr_ros::Risk::from_message(message);
}

double avoid(double age, double yaw, double x, double y, double radius, double weight, double power) {
  return dsr_ros::add_people_cost(rollouts, {risk, age, std::polar(1.0, yaw), {x, y}, radius}, weight, int(power));
}

void meet(double age, double radius) {
  const std::vector<float> harm = dsr_ros::harm_along(rollouts, {risk, age, 1, 0, radius});
  for (std::size_t k = 0; k < harm.size(); ++k) rollouts.add_cost(k, harm[k]);
}

void limit_speed(double speed, double harm) { dsr_ros::add_blind_speed_cost(rollouts, speed, float(harm)); }
void keep_going(double share) { dsr_ros::add_driving_costs(rollouts, float(share)); }
double progress() { return rollouts.speed_along_plan(); }

// After some stretches of time, each given as seconds, speed, and whether people hindered the robot.
double patience(const double* stretches, std::size_t count, double seconds) {
  dsr_ros::Patience robot;
  for (std::size_t i = 0; i < 3 * count; i += 3) {
    robot.update(stretches[i], stretches[i + 1], stretches[i + 2] > 0, seconds);
  }
  return robot.share(seconds);
}

// Of the default settings with one changed.
const char* refusal(const char* name, double number, const char* text) {
  static std::string answer;
  dsr_ros::CriticSettings settings;
  settings.for_each([&](const char* own, auto& value) {
    using Value = std::decay_t<decltype(value)>;
    if (std::strcmp(own, name) != 0) return;
    if constexpr (std::is_arithmetic_v<Value>) value = Value(number); else value = text;
  });
  answer = settings.refusal();
  return answer.c_str();
}
}
