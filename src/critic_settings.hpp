// PeopleCritic's parameters; docs/nav2-reference.md says what they mean.

#ifndef CRITIC_SETTINGS_HPP_
#define CRITIC_SETTINGS_HPP_

#include <string>

namespace dsr_ros {

struct CriticSettings {
  double cost_weight = 300;
  int cost_power = 1;
  double radius = 0.85;   // metres
  double patience = 2;    // seconds
  std::string topic = "dsr/hypotheses";
  std::string status_topic = "dsr/status";
  std::string when_blind = "slow";
  double blind_speed = 0.2;  // m/s

  // Calls `visit(name, member)` for each.
  template <class Visit>
  void for_each(Visit visit) {
    visit("cost_weight", cost_weight);
    visit("cost_power", cost_power);
    visit("radius", radius);
    visit("patience", patience);
    visit("topic", topic);
    visit("status_topic", status_topic);
    visit("when_blind", when_blind);
    visit("blind_speed", blind_speed);
  }

  // Why they cannot be used; empty if they can.
  std::string refusal() const {
    if (!(cost_weight >= 0 && cost_weight <= 1e6)) return "cost_weight must be from 0 to 1000000";
    if (cost_power < 1) return "cost_power must be 1 or more";
    if (!(radius >= 0.1 && radius <= 5)) return "radius must be from 0.1 to 5 metres";
    if (!(patience >= 0 && patience <= 1e6)) return "patience must be from 0 to 1000000 seconds";
    if (!(blind_speed >= 0 && blind_speed <= 100)) return "blind_speed must be from 0 to 100 m/s";
    if (when_blind != "slow" && when_blind != "stop" && when_blind != "continue") {
      return "when_blind must be slow, stop or continue, not '" + when_blind + "'";
    }
    return "";
  }
};

}  // namespace dsr_ros

#endif  // CRITIC_SETTINGS_HPP_
