# One person, as a tracker sees them now.

string id                          # the same for as long as this person is followed; 1 to 256 characters
geometry_msgs/Point position       # metres, in the array's frame
bool has_velocity                  # whether the next field is filled
geometry_msgs/Vector3 velocity     # m/s, in the axes of the array's frame; serves while a track is new
float32 position_variance          # m^2 along each axis; 0 if unknown
