# Whether dsr/hypotheses can be trusted. It comes at least five times a second, and at once on a change.
# A planner that hears none for a second must take that as BLIND. While BLIND, no empty array is published.

uint8 OK=0                         # everyone in view is in dsr/hypotheses
uint8 DEGRADED=1                   # everyone is, but served worse than usual
uint8 BLIND=2                      # people may be present who are not in dsr/hypotheses

std_msgs/Header header             # the node's clock, and the fixed frame
uint8 state                        # OK, DEGRADED or BLIND
string reason                      # for people to read; empty when OK
