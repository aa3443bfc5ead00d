# One person's possible futures: N weighted paths, each labelled with where it leads.
# N is the same for everyone in every cycle. H is the array's horizon.

uint8 SOURCE_HOST=0                # the predictor made this set; otherwise it is a constant-velocity fan, because
uint8 SOURCE_WARMING_UP=1          #   the track is still too short for the predictor,
uint8 SOURCE_OUTSIDE_SCENE=2       #   the person is far outside the scene, or
uint8 SOURCE_HOST_FAILED=3         #   the predictor gave nothing usable for this person

string track_id                    # the tracker's id
uint64 key                         # changes when the track restarts, as when its id passes to someone else
geometry_msgs/Point position       # the person at the array's stamp, in metres; z is 0
geometry_msgs/Vector3 velocity     # m/s
builtin_interfaces/Time last_seen  # when the tracker last reported them

uint16[] modes                     # (N) each path's label: an index into the table on dsr/modes
float32[] weights                  # (N) they sum to 1
float32[] offsets                  # (N x H x 2) metres from position, in the header's axes. Point k of path i is
                                   #   x = position.x + offsets[2 * (i * H + k)]
                                   #   y = position.y + offsets[2 * (i * H + k) + 1]

uint8 source                       # one of SOURCE_*
bool coasting                      # the tracker did not report them at this stamp, so position is extrapolated
bool repair_due                    # the predictor asked for repair in this cycle
uint16[] repaired                  # the paths i that repair put in, in this cycle
