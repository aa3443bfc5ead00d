# The table that labels index. The host publishes it once; subscribe with transient-local durability.

std_msgs/Header header             # the fixed frame; the stamp is zero, since the table does not change
string scene
Mode[] modes
