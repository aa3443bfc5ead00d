"""The one model of the status: whether the predictions can be trusted. Nothing here imports ROS.

"Clear" has to be earned. The state is BLIND until there is recent evidence from each stage that it works:

- `lasers` asks whether a laser or a lidar could find a walker.
- `inputs` asks whether each topic brings usable messages, and loses nobody. That is the tracker node's verdict.
- `answers` and `formats` ask whether the host serves everyone whom the tracker has sent.
- `pipeline` joins these into the DSR node's verdict, and `status` is the message that carries it.

The nodes and `dsr check` share it.
"""
