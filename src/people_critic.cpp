// A critic for Nav2's MPPI controller. This file listens and keeps the parameters; rollout_costs.hpp has the cost.

#include <algorithm>
#include <cmath>
#include <complex>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "critic_settings.hpp"
#include "dsr_ros/msg/hypothesis_set_array.hpp"
#include "dsr_ros/msg/status.hpp"
#include "dsr_ros/risk.hpp"
#include "nav2_mppi_controller/critic_function.hpp"
#include "pluginlib/class_list_macros.hpp"
#include "rollout_costs.hpp"

namespace mppi::critics {  // MPPI looks for its critics nowhere else

class PeopleCritic : public CriticFunction {
 public:
  void initialize() override {
    const auto node = parent_.lock();
    clock_ = node->get_clock();
    auto getParam = parameters_handler_->getParamGetter(name_);
    unchecked_.for_each([&](const char* name, auto& value) {
      getParam(value, name, value);
      const auto result = on_parameters({node->get_parameter(name_ + "." + name)});
      // An exception would crash the controller server as it cleans up.
      if (!result.successful) RCLCPP_ERROR(logger_, "%s; using the default", result.reason.c_str());
    });
    on_set_ = node->add_on_set_parameters_callback([this](const auto& changes) { return on_parameters(changes); });
  }

  // Adds the costs to MPPI's rollouts. MPPI calls this once in every cycle.
  void score(CriticData& data) override {
    if (!enabled_) return;
    const Inputs inputs = latest();
    const Settings& settings = inputs.settings;
    const dsr_ros::Rollouts rollouts(data);
    std::string blind_reason = why_blind(inputs);
    std::optional<float> highest;  // the highest cost of a rollout for people, if there are any
    try {
      if (const auto people = people_to_avoid(inputs, blind_reason)) {
        const double weight = settings.cost_weight * patience_.share(settings.patience);
        highest = dsr_ros::add_people_cost(rollouts, *people, weight, settings.cost_power);
      }
    } catch (const std::exception& error) {  // from tf2; MPPI would abort the goal on it
      blind_reason = error.what();
    }
    const bool limited = !blind_reason.empty() && settings.when_blind != "continue";
    const double limit = settings.when_blind == "stop" ? 0 : settings.blind_speed;
    if (limited) {
      dsr_ros::add_blind_speed_cost(rollouts, limit, highest.value_or(0));
      if (limit > 0) dsr_ros::add_driving_costs(rollouts, 1);
    } else if (highest) {
      dsr_ros::add_driving_costs(rollouts, std::min(*highest, 1.0f));
    }

    // Time in which MPPI did not run, as between two goals, restores patience.
    const double now = clock_->now().seconds();
    const double passed = std::abs(now - last_scored_at_);
    last_scored_at_ = now;
    const bool hindered = highest.value_or(0) > 1.0f && !limited && passed < kLongestCycle;
    patience_.update(passed, rollouts.speed_along_plan(), hindered, settings.patience);

    if (blind_reason.empty()) return;
    RCLCPP_WARN_THROTTLE(logger_, steady_, 5000, "PeopleCritic cannot see people (when_blind: %s): %s",
                         settings.when_blind.c_str(), blind_reason.c_str());
  }

 private:
  using Hypotheses = dsr_ros::msg::HypothesisSetArray;
  using Risk = dsr_ros::Risk;
  using Settings = dsr_ros::CriticSettings;
  using Status = dsr_ros::msg::Status;

  static constexpr double kStatusTimeout = 1.0;  // seconds on the steady clock, after which no status means BLIND
  static constexpr double kMaxAge = 3.0;         // seconds for which hypotheses are of use
  static constexpr double kMaxLead = 0.5;        // seconds by which a stamp may be ahead of our clock
  static constexpr double kLongestCycle = 0.5;   // seconds

  // What the callbacks last received. They run on another thread than `score`.
  struct Inputs {
    Settings settings;
    std::shared_ptr<const Risk> risk;
    std::string frame;
    std::string refusal;  // why the last hypotheses could not be used
    double stamp = 0;     // seconds
    double arrival = 0;   // seconds on the node's clock
    Status::ConstSharedPtr status;
    double status_arrival = 0;  // seconds on the steady clock
  };

  Inputs latest() {
    const std::lock_guard<std::mutex> lock(mutex_);
    return inputs_;
  }

  rcl_interfaces::msg::SetParametersResult on_parameters(const std::vector<rclcpp::Parameter>& changes) {
    Settings wanted = latest().settings;
    for (const rclcpp::Parameter& change : changes) {
      wanted.for_each([&](const char* name, auto& value) {
        if (change.get_name() == name_ + "." + name) value = change.get_value<std::decay_t<decltype(value)>>();
      });
    }
    rcl_interfaces::msg::SetParametersResult result;
    result.reason = adopt(wanted);
    result.successful = result.reason.empty();
    return result;
  }

  // Uses these settings from now on, or returns why not.
  std::string adopt(const Settings& wanted) {
    if (!wanted.refusal().empty()) return name_ + "." + wanted.refusal();
    const std::lock_guard<std::mutex> lock(mutex_);
    if (!status_ || wanted.topic != inputs_.settings.topic || wanted.status_topic != inputs_.settings.status_topic) {
      try {
        subscribe(wanted);
      } catch (const std::exception& error) {
        return name_ + ".topic or status_topic cannot be used: " + error.what();
      }
      inputs_ = {};
    }
    inputs_.settings = wanted;
    return "";
  }

  void subscribe(const Settings& wanted) {
    const auto node = parent_.lock();
    auto hypotheses = rclcpp::create_subscription<Hypotheses>(
        *node, wanted.topic, rclcpp::QoS(1), [this](Hypotheses::ConstSharedPtr message) { on_hypotheses(*message); });
    status_ = rclcpp::create_subscription<Status>(
        *node, wanted.status_topic, rclcpp::QoS(1), [this](Status::ConstSharedPtr message) { on_status(message); });
    hypotheses_ = std::move(hypotheses);
  }

  void on_hypotheses(const Hypotheses& message) {
    try {
      auto risk = std::make_shared<const Risk>(Risk::from_message(message));
      const std::lock_guard<std::mutex> lock(mutex_);
      inputs_.risk = std::move(risk);
      inputs_.frame = message.header.frame_id;
      inputs_.stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec;
      inputs_.arrival = clock_->now().seconds();
      inputs_.refusal.clear();
    } catch (const std::invalid_argument& error) {
      const std::lock_guard<std::mutex> lock(mutex_);
      inputs_.refusal = error.what();
    }
  }

  void on_status(Status::ConstSharedPtr message) {
    const std::lock_guard<std::mutex> lock(mutex_);
    inputs_.status = std::move(message);
    inputs_.status_arrival = steady_.now().seconds();
  }

  // Returns why people may be present who are not in the hypotheses. It is empty if there is no such reason.
  std::string why_blind(const Inputs& inputs) {
    const std::string& topic = inputs.settings.topic;
    const std::string& status_topic = inputs.settings.status_topic;
    if (!inputs.status || steady_.now().seconds() - inputs.status_arrival > kStatusTimeout) {
      return "nothing comes on " + status_topic + "; is dsr_ros running in this namespace?";
    }
    if (inputs.status->state >= Status::BLIND) return status_topic + " is BLIND: " + inputs.status->reason;
    if (!inputs.refusal.empty()) return "a message on " + topic + " was refused: " + inputs.refusal;
    return inputs.risk ? "" : "nothing has come on " + topic;
  }

  // Returns whom to avoid, if anyone. Those last seen still count for a while when we are blind.
  std::optional<dsr_ros::People> people_to_avoid(const Inputs& inputs, std::string& blind_reason) const {
    if (!inputs.risk) return {};
    const double now = clock_->now().seconds();
    double age = now - inputs.stamp;
    if (age < -kMaxLead || age > kMaxAge) {
      // By such a stamp everyone would have walked out of sight, so go by when the message came.
      if (blind_reason.empty()) {
        blind_reason = inputs.settings.topic + " is " + std::to_string(age) + " s old; check use_sim_time";
      }
      age = now - inputs.arrival;
    }
    if (inputs.risk->empty() || age < -kMaxLead || age > kMaxAge) return {};

    dsr_ros::People people{*inputs.risk, age, 1, 0, inputs.settings.radius};
    const std::string costmap_frame = costmap_ros_->getGlobalFrameID();
    if (inputs.frame != costmap_frame) {
      // The latest transform: asking for that of a certain time could mean waiting.
      const auto tf = costmap_ros_->getTfBuffer();
      const auto found = tf->lookupTransform(costmap_frame, inputs.frame, tf2::TimePointZero).transform;
      const auto& q = found.rotation;
      people.turn = std::polar(1.0, std::atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z)));
      people.shift = {found.translation.x, found.translation.y};
    }
    return people;
  }

  Settings unchecked_;  // MPPI declares the parameters, and writes any change here, also one that is then refused
  rclcpp::node_interfaces::OnSetParametersCallbackHandle::SharedPtr on_set_;
  dsr_ros::Patience patience_;
  double last_scored_at_ = 0;

  rclcpp::Clock::SharedPtr clock_;
  rclcpp::Clock steady_{RCL_STEADY_TIME};
  std::mutex mutex_;
  Inputs inputs_;
  rclcpp::Subscription<Hypotheses>::SharedPtr hypotheses_;
  rclcpp::Subscription<Status>::SharedPtr status_;
};

}  // namespace mppi::critics

PLUGINLIB_EXPORT_CLASS(mppi::critics::PeopleCritic, mppi::critics::CriticFunction)
