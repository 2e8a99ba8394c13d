"""What the nodes keep when they leave the network and join it again. test/network changes real addresses."""

from bench import CHARGING, UNMEASURED, near
from lifecycle_msgs.srv import GetState
from rclpy.parameter import Parameter
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from gne_ros import msg
from gne_ros.nodes import wire


def test_a_charger_keeps_its_parameters_and_hears_no_old_limit_again(bench):
    rig = bench(CHARGING, ["-p", "order_wait:=0.1", "-p", "settle:=0.0"])
    setpoints = rig.listen(Float64, "/a/power_setpoint")
    rig.streams["/a/battery_state"] = BatteryState(**UNMEASURED | {"percentage": 0.2})
    rig.node.create_publisher(Float64, "/gne/site_limit", wire.LATCHED).publish(Float64(data=70.0))
    rig.wait(near(setpoints, 70))
    rig.node.create_publisher(Float64, "/gne/site_limit", 1).publish(Float64(data=60.0))
    rig.wait(near(setpoints, 60))
    rig.bridge.set_parameters([Parameter("target", value=0.8)])
    setpoints.clear()

    rig.rejoin(rig.bridge)
    rig.wait_for_reports(2)
    assert setpoints and all(near([setpoint], 60)() for setpoint in setpoints)
    assert rig.bridge.get_parameter("target").value == 0.8
    assert not rig.bridge.set_parameters([Parameter("settle", value=1.0)])[0].successful
    assert rig.bridge.set_parameters([Parameter("target", value=0.3)])[0].successful
    rig.wait(near(setpoints, 10 + 25))


def test_a_paused_player_stays_paused_and_what_was_latched_is_latched_again(bench):
    robots = {name: {"position": [0, 0], "goal": [x, 0]} for name, x in (("a", -5), ("b", 5))}
    rig = bench({"type": "formation", "range": 2, "robots": robots}, monitor=True)
    topics = {"/a/gne/equilibrium": msg.Equilibrium, "/gne/markers": MarkerArray}
    early = [rig.listen(ros_type, topic) for topic, ros_type in topics.items()]
    rig.wait(lambda: all(early) and all(bridge.link.up_to_date for bridge in rig.bridges))
    player = rig.players[0]
    player.trigger_deactivate()
    machine = player.machine

    rig.rejoin(player, rig.monitor)
    late = [rig.listen(ros_type, topic) for topic, ros_type in topics.items()]
    rig.wait(lambda: all(late))
    assert late[0][0].epoch == machine.equilibrium.epoch
    client = rig.node.create_client(GetState, "/a/gne_player/get_state")
    rig.wait(client.service_is_ready)
    state = client.call_async(GetState.Request())
    rig.wait(state.done)
    assert state.result().current_state.label == "inactive"
    assert player.machine is machine
