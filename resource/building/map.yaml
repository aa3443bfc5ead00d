image: map.png
resolution: 0.05
origin: [-7.6, -9.9, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
