"""The C client finds a map's node, or a robot's, among several daemons with no coordinator."""

import pytest
from c_robot import ClientError


def endpoints(nodes):
    return ",".join(node.endpoint for node in nodes)


def holders(nodes, name):
    return [node for node in nodes if (node.data_dir / f"maps/{name}.db").exists()]


def visit(robot, name, map_name):
    robot.do("open", name, map_name, 1)
    robot.do("move", 2, 0)
    return robot.do("close")[0]


def test_maps_spread_and_stay_where_they_are_when_nodes_are_added(start_daemon, c_robot):
    nodes = [start_daemon() for _ in range(2)]
    robot = c_robot().connect(endpoints(nodes))
    names = [f"map{i}" for i in range(24)]  # all on one node once in eight million runs
    for name in names:
        robot.do("open", name, name, 1)
        robot.do("close")
    homes = [holders(nodes, name) for name in names]
    assert {len(home) for home in homes} == {1} and {home[0] for home in homes} == set(nodes)
    nodes = [start_daemon(), *reversed(nodes)]
    robot = c_robot().connect(endpoints(nodes))
    for name in names[:8]:
        assert visit(robot, name, name) == 2 and robot.do("trajectory", name)[0] == 2
    assert [holders(nodes, name) for name in names] == homes
    with pytest.raises(ClientError, match='no node has robot "nobody"'):
        robot.do("pose", "nobody")


def test_robots_that_make_one_map_at_once_agree_on_its_node(start_daemon, c_robot):
    nodes = [start_daemon() for _ in range(3)]
    robots = [c_robot().connect(endpoints(nodes[i:] + nodes[:i])) for i in range(3)]
    for name in ("a", "b", "c", "d"):
        for i, robot in enumerate(robots):
            robot.begin("open", f"{name}{i}", name, 1)
        for robot in robots:
            robot.finish()
        assert len(holders(nodes, name)) == 1


def test_a_robot_that_moves_to_another_node_is_found_there(start_daemon, c_robot):
    nodes = [start_daemon() for _ in range(2)]
    for frames, node in ((3, nodes[0]), (5, nodes[1]), (4, nodes[0])):
        robot = c_robot().connect(node.endpoint)
        robot.do("open", "rover", f"map{frames}", 1)
        robot.do("move", frames, 0)
        robot.do("close")
        assert c_robot().connect(endpoints(nodes)).do("trajectory", "rover")[0] == frames


def test_a_node_that_is_down_causes_no_second_copy_and_disturbs_no_other(start_daemon, c_robot):
    nodes = [start_daemon() for _ in range(3)]
    robots = []
    for i, node in enumerate(nodes):
        visit(c_robot().connect(node.endpoint), "founder", f"map{i}")
        robots.append(c_robot().connect(endpoints(nodes)))
        robots[i].do("open", f"robot{i}", f"map{i}", 0)
        robots[i].do("move", 5, 0)
        robots[i].do("flush")
    nodes[0].kill()
    for robot in robots:
        robot.do("move", 5, 0)
    for name in ("map0", "new"):
        with pytest.raises(ClientError, match="may be on a node that is down"):
            c_robot().connect(endpoints(nodes), timeout_s=0.5).do("open", "late", name, 1)
    late = c_robot().connect(endpoints(nodes))
    assert visit(late, "late", "map1") == 1 and late.do("pose", "robot2")[1] < 0.1
    nodes[0].start()
    assert [robot.do("close")[0] for robot in robots] == [2, 1, 1]
    assert [holders(nodes, f"map{i}") for i in range(3)] == [[node] for node in nodes]
    assert not holders(nodes, "new")
