# From the host to the DSR node: the answer to one PrefixArray.
# Someone whose proposal is missing or malformed gets a constant-velocity fan.

std_msgs/Header header             # copied from the PrefixArray
uint64 cycle                       # counts up, from a random start so that a restarted host repeats no number
builtin_interfaces/Duration step   # point k of a path, from 0, is for header.stamp + (k + 1) * step
uint16 horizon                     # H, the points in a path
uint16 hypotheses                  # N, the paths in a set
string scene                       # names the mode table
People people                      # copied from the PrefixArray
Proposal[] proposals               # in any order, with each person in one
