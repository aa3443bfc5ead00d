# The P people of one cycle, as columns. Row p of each array is the same person.

string[] ids                       # (P) the tracker's ids
uint64[] keys                      # (P) new whenever a track starts or restarts; keep per-person state under these
float64[] positions                # (P x 2) x and y in metres, at the cycle's stamp
float32[] velocities               # (P x 2) m/s
int64[] last_seen                  # (P) nanoseconds; before the cycle's stamp for someone who is coasting
