# One cycle's predictions for everyone in view. With nobody in view, it still comes, with no sets.

std_msgs/Header header             # the stamp of the tracker's message, and the fixed frame
builtin_interfaces/Duration step   # point k of a path, from 0, is for header.stamp + (k + 1) * step
uint16 horizon                     # H, the points in a path
string scene                       # names the mode table that the labels index
HypothesisSet[] sets
