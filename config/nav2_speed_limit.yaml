# Makes any of Nav2's controllers slow down for people who will cross its plan. Merge it into your own Nav2 parameters.
controller_server:
  ros__parameters:
    speed_limit_topic: dsr/speed_limit
