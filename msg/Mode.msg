# Where a path can lead.

uint8 REGION=0                     # a destination
uint8 BEARING=1                    # a direction of travel
uint8 STAY=2                       # nowhere: the person stays about where they are

string name
uint8 kind                         # REGION, BEARING or STAY
geometry_msgs/Polygon polygon      # a region's outline in the table's frame; float32, so coarse in UTM coordinates
geometry_msgs/Point centre         # the mean of a region's corners, in full precision
float32 bearing                    # a bearing's radians, anticlockwise from the frame's x axis
