# From the DSR node to the host, in every cycle with a bank: the R replacements that repair made.
# A filter applies them to its particles only if cycle is that of its latest proposals.

std_msgs/Header header             # copied from the ProposalArray
uint64 cycle                       # copied from the ProposalArray
uint64[] keys                      # (R) whose set was changed; see People
uint16[] slots                     # (R) the slot that was replaced
uint16[] candidates                # (R) the candidate of that person's bank that took it
uint16[] modes                     # (R) that candidate's label
