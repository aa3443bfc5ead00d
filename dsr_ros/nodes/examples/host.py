"""A predictor as a node of its own, for `host:=external`. It fills the messages by hand, as one in C++ would.

People walk on, and bend towards a destination. Every path is for the likeliest one, and the bank
offers the others, so the diversity in the output is all the DSR node's doing.
"""

import secrets
from array import array

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dsr_ros.messages import MessageFactory, modes_message
from dsr_ros.msg import ModeArray, PrefixArray, Proposal, ProposalArray
from dsr_ros.planar import as_complex, as_offsets, direction
from dsr_ros.scene import load_scene

HYPOTHESES = 64  # paths for each person
HORIZON = 20  # points of each path


class ExampleHost(Node):
    def __init__(self) -> None:
        super().__init__("example_host")
        self.scene = load_scene(self.declare_parameter("scene", "edinburgh").value)
        self.cycle = secrets.randbits(62)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.modes = self.create_publisher(ModeArray, "dsr/modes", latched)
        frame = self.declare_parameter("frame", "map").value
        self.modes.publish(modes_message(MessageFactory(), self.scene, frame))
        self.proposals = self.create_publisher(ProposalArray, "dsr/proposals", 1)
        self.create_subscription(PrefixArray, "dsr/prefixes", self.predict, 1)

    def predict(self, prefixes: PrefixArray) -> None:
        self.cycle += 1
        answer = ProposalArray(header=prefixes.header, people=prefixes.people, step=prefixes.step, cycle=self.cycle)
        answer.scene = self.scene.name
        answer.hypotheses = HYPOTHESES
        answer.horizon = HORIZON

        step = prefixes.step.sec + prefixes.step.nanosec / 1e9
        bend = np.linspace(0, 1, HORIZON)  # the share of the turn that is made by each point
        velocities = as_complex(np.reshape(prefixes.people.velocities, (-1, 2)))
        bearings = direction(self.scene.vectors(np.reshape(prefixes.people.positions, (-1, 2))))

        for name, velocity, towards in zip(prefixes.people.ids, velocities, bearings, strict=True):
            change = abs(velocity) * towards - velocity  # (modes,) the turn that each destination needs
            paths = as_offsets(np.cumsum(velocity + change[:, None] * bend, axis=1) * step)
            energies = np.abs(change) ** 2  # lower is likelier
            best = int(energies.argmin())
            answer.proposals.append(
                Proposal(
                    track_ids=[name],
                    modes=array("H", [best] * HYPOTHESES),
                    offsets=array("f", paths[best].tobytes() * HYPOTHESES),
                    energies=array("d", [energies[best]] * HYPOTHESES),
                    candidate_modes=array("H", range(len(self.scene))),
                    candidate_energies=array("d", energies.tolist()),
                    candidate_offsets=array("f", paths.tobytes()),
                )
            )
        self.proposals.publish(answer)
