"""The nodes keep what they have learned across a restart."""

from dataclasses import replace

from corner import LEFT, TIMING, walks

from dsr_ros.hosts.memory.storage import read_memory


def test_the_nodes_go_on_from_their_memory_file(rig, tmp_path):
    file = tmp_path / "memory.npz"
    for total in (2, 4):
        with rig.pipeline(composed=True, host="goalnet", memory_file=str(file), **TIMING):
            rig.until(lambda: rig.hypotheses, rig.tick)
            rig.until(lambda: rig.status("host_node").get("memory tracks") == str(total - 2), rig.tick)  # noqa: B023
            start = rig.stamp + 10**10
            for frame in walks(LEFT, 2):
                rig.stamp = start + frame.stamp
                rig.lockstep(replace(frame, stamp=rig.stamp))
        assert read_memory(file).tracks == total
        rig.hypotheses.clear()
        rig.diagnostics.clear()


def test_the_host_node_warns_of_a_memory_file_in_odom(rig, tmp_path):
    with rig.pipeline(composed=True, host="goalnet", frame="odom", memory_file=str(tmp_path / "m.npz"), **TIMING):
        rig.until(lambda: "Set frame to 'map'" in rig.status("host_node").get("message", ""))
