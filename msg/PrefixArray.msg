# From the tracker node to the host: everyone's recent past, evenly spaced. One message is one cycle.

std_msgs/Header header             # the stamp of the tracker's message, and the fixed frame
uint64 sequence                    # one more than in the message before, so that a gap shows dropped cycles
builtin_interfaces/Duration step   # the time between two points of a history
uint16 history_points              # T
People people

float32[] history                  # (P x T x 2) metres from each position, oldest first; the last point is now.
                                   #   Before a track began, its first point is repeated.
float32[] ages                     # (P) seconds since each track began
float32[] origins                  # (P x 2) each track's first point, in metres from its position
float32[] variances                # (P) the tracker's position variance in m^2; 0 if unknown
