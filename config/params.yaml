# Every parameter, at its default. Copy this file, keep what you change, and pass it as
# params_file:=FILE or --config FILE.
/**:
  ros__parameters:
    host: "goalnet"         # the predictor: a name, or package.module:Class
    scene: "edinburgh"      # edinburgh, open, or a scene file
    model: ""               # a model file from 'dsr train'; empty for the shipped one
    hypotheses: 64          # paths per person, N
    horizon: 20             # points per path
    step: 0.1               # seconds between points
    history: 50             # past steps that a host is given
    stride: 2               # steps between cycles
    seed: 0                 # seed of the random draws
    spread: 1.0             # scale of goalnet's sets about their mean; 1 is calibrated
    calibrate: true         # whether goalnet adapts its spread to the site
    learn: true             # whether goalnet remembers where people go here, and predicts by it
    memory_file: ""         # where that is kept between runs; empty to start afresh
    map_file: ""            # a map_server YAML file, whose walls paths go round
    map_topic: ""           # the same from a nav_msgs/OccupancyGrid topic, live or in a bag

    repair: true            # whether sets are repaired
    rho: 0.1                # largest share of a set that one repair replaces
    beta: 10.0              # sharpness of the evidence by which repair moves slots
    tau: 0.01               # least evidence for a mode to receive slots
    candidates: 2           # candidates per mode in a bank
    eta: 0.5                # filters resample when ESS < eta N
    kappa: 5.0              # sharpness of MIF's likelihood, per metre
    mutation: 0.01          # MIF's chance of a random label, with repair off
    keep_goals: false       # whether MIF's particles keep their goal points
    goal_bridge: true       # whether cliff weighs its paths by destination

    managed: false          # whether a lifecycle manager configures and activates the nodes
    frame: "map"            # fixed frame of the scene and of all output
    base_frame: "base_link" # the robot's own frame
    coast: 1.5              # seconds for which an unseen person is kept
    max_speed: 4.0          # m/s; the fastest that a new track is expected to move
    velocity_window: 0.8    # seconds over which velocity is measured
    input_topics: ""        # the inputs, of any mix of types, parted by commas; empty for 'tracks'
    silent_when_empty: false # whether the tracker sends nothing while nobody is in view

    input_type: ""          # message type of the tracks; empty to detect it
    array_field: ""         # field that lists the people; empty if a message is one person
    id_field: ""            # field of a person's id, such as track_id; 'none' to ignore it
    position_field: ""      # field of a person's position, such as pose.position
    velocity_field: ""      # field of a person's velocity, if there is one
    frame_field: ""         # field of a person's own frame; 'message' to ignore it
    class_field: ""         # field of an entry's class, if not all are people
    person_classes: ""      # the classes that are people, parted by commas

    grid_resolution: 0.1    # metres per cell of the occupancy grid
    grid_size: 40.0         # side of the occupancy grid in metres
    grid_x: 0.0             # x of the grid's centre
    grid_y: 0.0             # y of the grid's centre
    grid_follow: true       # whether the grid moves when people would fall off it
    person_radius: 0.3      # radius of a person in metres
    ground_height: 0.0      # z of the floor in the fixed frame, in metres
