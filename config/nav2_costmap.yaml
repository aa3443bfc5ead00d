# Adds dsr/occupancy to Nav2's local costmap. Merge it into your own Nav2 parameters.
local_costmap:
  local_costmap:
    ros__parameters:
      rolling_window: true        # otherwise a static layer resizes the costmap to the grid
      trinary_costmap: false      # keep graded costs
      use_maximum: true           # do not erase what other layers marked
      lethal_cost_threshold: 100  # lower it to forbid likely cells outright
      plugins: [obstacle_layer, people_layer, inflation_layer]
      people_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /dsr/occupancy
        map_subscribe_transient_local: true
