// A critic for Nav2's MPPI controller: each rollout pays for being near where people will be at the same moment.
// docs/nav2.md has its parameters.

#include <algorithm>
#include <cmath>
#include <complex>
#include <memory>
#include <mutex>
#include <string>
#include <utility>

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
    auto getParam = parameters_handler_->getParamGetter(name_);
    getParam(weight_, "cost_weight", kWeight);
    getParam(power_, "cost_power", 1);
    getParam(radius_, "radius", kRadius);
    getParam(topic_, "topic", std::string("dsr/hypotheses"));
    getParam(status_topic_, "status_topic", std::string("dsr/status"));
    getParam(when_blind_, "when_blind", std::string("slow"));
    getParam(blind_speed_, "blind_speed", kBlindSpeed);
    double top_speed = 0;
    parent_.lock()->get_parameter(parent_name_ + ".vx_max", top_speed);
    top_speed_ = std::max(top_speed, 0.1);
    clock_ = parent_.lock()->get_clock();
    apply_parameters();
    parameters_handler_->addPostCallback([this] { apply_parameters(); });
  }

  void score(CriticData& data) override {
    if (!enabled_) return;
    const News news = latest();
    std::string blindness = blindness_of(news);
    try {
      if (news.risk) avoid(news, data, blindness);
    } catch (const std::exception& error) {  // from tf2 or from Risk; MPPI would abort the goal on it
      blindness = error.what();
    }
    if (blindness.empty()) return;
    RCLCPP_WARN_THROTTLE(logger_, steady_, 5000, "PeopleCritic cannot see people (when_blind: %s): %s",
                         when_blind_.c_str(), blindness.c_str());
    if (when_blind_ != "continue") dsr_ros::RolloutCosts(data).limit_speed(when_blind_ == "stop" ? 0 : blind_speed_);
  }

 private:
  using Hypotheses = dsr_ros::msg::HypothesisSetArray;
  using Risk = dsr_ros::Risk;
  using Status = dsr_ros::msg::Status;

  static constexpr double kWeight = 300, kRadius = 0.6, kBlindSpeed = 0.2;
  static constexpr double kStatusSilence = 1.0;  // seconds on the steady clock, after which no status means BLIND
  static constexpr double kMaxAge = 3.0;         // seconds for which hypotheses are of use
  static constexpr double kMaxLead = 0.5;        // seconds by which a stamp may be ahead of our clock

  // What the subscriptions last heard. They run on another thread than `score`.
  struct News {
    std::shared_ptr<const Risk> risk;
    std::string frame, refusal;
    double stamp = 0, arrival = 0;
    Status::ConstSharedPtr status;
    double status_arrival = 0;
  };

  News latest() {
    const std::lock_guard<std::mutex> lock(mutex_);
    return news_;
  }

  // MPPI accepts any value of the right type, so one that is of no use can only be replaced.
  void check(const char* name, double& value, double low, double high, double fallback) const {
    if (value >= low && value <= high) return;
    RCLCPP_ERROR(logger_, "PeopleCritic: %s must be from %g to %g, not %g; using %g", name, low, high, value, fallback);
    value = fallback;
  }

  void apply_parameters() {
    check("cost_weight", weight_, 0, 1e6, kWeight);
    check("radius", radius_, 0.1, 5, kRadius);
    check("blind_speed", blind_speed_, 0, 100, kBlindSpeed);
    if (when_blind_ != "slow" && when_blind_ != "stop" && when_blind_ != "continue") {
      RCLCPP_ERROR(logger_, "PeopleCritic: when_blind must be slow, stop or continue, not '%s'; using slow",
                   when_blind_.c_str());
      when_blind_ = "slow";
    }
    if (subscribed_ != std::make_pair(topic_, status_topic_)) subscribe();
  }

  void subscribe() {
    subscribed_ = {topic_, status_topic_};
    hypotheses_.reset();
    status_.reset();
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      news_ = {};
    }
    try {
      const auto node = parent_.lock();
      hypotheses_ = rclcpp::create_subscription<Hypotheses>(
          *node, topic_, rclcpp::QoS(1), [this](Hypotheses::ConstSharedPtr message) { on_hypotheses(*message); });
      status_ = rclcpp::create_subscription<Status>(
          *node, status_topic_, rclcpp::QoS(1), [this](Status::ConstSharedPtr message) { on_status(message); });
    } catch (const std::exception& error) {
      RCLCPP_ERROR(logger_, "PeopleCritic cannot subscribe: %s", error.what());
    }
  }

  void on_hypotheses(const Hypotheses& message) {
    try {
      auto risk = std::make_shared<const Risk>(Risk::from_message(message));
      const std::lock_guard<std::mutex> lock(mutex_);
      news_.risk = std::move(risk);
      news_.frame = message.header.frame_id;
      news_.stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec;
      news_.arrival = clock_->now().seconds();
      news_.refusal.clear();
    } catch (const std::invalid_argument& error) {
      const std::lock_guard<std::mutex> lock(mutex_);
      news_.refusal = error.what();
    }
  }

  void on_status(Status::ConstSharedPtr message) {
    const std::lock_guard<std::mutex> lock(mutex_);
    news_.status = std::move(message);
    news_.status_arrival = steady_.now().seconds();
  }

  // Why people may be present who are not in the hypotheses; empty if there is no reason to think so.
  std::string blindness_of(const News& news) {
    if (!news.status || steady_.now().seconds() - news.status_arrival > kStatusSilence) {
      return "nothing comes on " + status_topic_ + "; is dsr_ros running in this namespace?";
    }
    if (news.status->state >= Status::BLIND) return status_topic_ + " is BLIND: " + news.status->reason;
    if (!news.refusal.empty()) return "a message on " + topic_ + " was refused: " + news.refusal;
    return news.risk ? "" : "nothing has come on " + topic_;
  }

  // Charge each rollout for its nearness to people. Those last seen still count for a while when we are blind.
  void avoid(const News& news, CriticData& data, std::string& blindness) {
    const double now = clock_->now().seconds();
    double age = now - news.stamp;
    if (age < -kMaxLead || age > kMaxAge) {
      // By such a stamp everyone would have walked out of sight, so go by when the message came.
      if (blindness.empty()) blindness = topic_ + " is " + std::to_string(age) + " s old; check use_sim_time";
      age = now - news.arrival;
    }
    if (news.risk->empty() || age < -kMaxLead || age > kMaxAge) return;

    const dsr_ros::People people{*news.risk, age, transform_to(news.frame), radius_};
    const double reach = std::min(costmap_->getSizeInMetersX(), costmap_->getSizeInMetersY()) / 2;
    dsr_ros::RolloutCosts(data).avoid(people, {top_speed_, reach}, weight_, power_);
  }

  // From the rollouts' frame, by the latest transform: asking for that of a certain time could mean waiting.
  dsr_ros::Transform transform_to(const std::string& frame) const {
    const std::string own = costmap_ros_->getGlobalFrameID();
    if (frame == own) return {};
    const auto found = costmap_ros_->getTfBuffer()->lookupTransform(frame, own, tf2::TimePointZero).transform;
    const auto& q = found.rotation;
    const double yaw = std::atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z));
    return {std::polar(1.0, yaw), {found.translation.x, found.translation.y}};
  }

  double weight_ = kWeight, radius_ = kRadius, blind_speed_ = kBlindSpeed, top_speed_ = 0;
  int power_ = 1;
  std::string topic_, status_topic_, when_blind_;

  rclcpp::Clock::SharedPtr clock_;
  rclcpp::Clock steady_{RCL_STEADY_TIME};
  std::mutex mutex_;
  News news_;
  std::pair<std::string, std::string> subscribed_;
  rclcpp::Subscription<Hypotheses>::SharedPtr hypotheses_;
  rclcpp::Subscription<Status>::SharedPtr status_;
};

}  // namespace mppi::critics

PLUGINLIB_EXPORT_CLASS(mppi::critics::PeopleCritic, mppi::critics::CriticFunction)
