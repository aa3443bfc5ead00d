"""goalnet, the default host: a small network that predicts a person's bearing, and then paths along that bearing.

A *bearing* is one of 16 directions of travel, or staying. The encoder reads a person's motion and neighbours, and gives
the probability of each bearing, the *posterior*. The decoder turns a bearing and noise into positions at a few times,
the *knots*, between which the path is interpolated. In a scene with doors, each bearing's probability is shared among
the doors that lie that way.

Start with `host`, which runs a cycle. `inference` is the network in numpy, and `network` trains it in torch.

Arrays have P people, B bearings, G modes of the scene, N slots in a set, and K knots. Where only some people are meant,
they are D people with M paths each. Points of the plane are complex numbers (see `dsr_ros.planar`).
"""
