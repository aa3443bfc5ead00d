# Everyone whom a tracker sees at one moment. Publish it also when nobody is in view.

std_msgs/Header header             # when they were seen, and the frame of their positions
Track[] tracks
