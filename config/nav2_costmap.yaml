# Adds where people will be to Nav2's local costmap, for any controller. Merge it into your own Nav2 parameters.
local_costmap:
  local_costmap:
    ros__parameters:
      trinary_costmap: false  # keep graded costs
      use_maximum: true       # do not erase what other layers marked
      plugins: [voxel_layer, people_layer, inflation_layer]
      people_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /dsr/occupancy
