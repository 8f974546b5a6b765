"""Incremental smoothing beside gtsam's ISAM2.

A robot walks the streets of a grid, turning at random, and closes a loop at each crossing that it
has been to before. Both smoothers take one node at a time, with the same tolerances.
"""

import subprocess
import time

import gtsam
import numpy as np

SIGMA_M, SIGMA_RAD = 0.01, 0.002
RELINEARISE, NEGLIGIBLE = 0.1, 1e-3  # gtsam's own defaults, in metres and radians alike
BLOCK, BLOCKS = 10, 40  # metres, and so nodes, between crossings; blocks along each side
NOISE = gtsam.noiseModel.Diagonal.Sigmas(np.array([SIGMA_RAD] * 3 + [SIGMA_M] * 3))


def walk(count, random):
    """Each node's x, y and heading in quarter turns."""
    ahead = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    x = y = heading = 0
    path = [(x, y, heading)]
    while len(path) < count:
        heading = (heading + random.choice([0, 0, 1, 3])) % 4
        dx, dy = ahead[heading]
        if max(abs(x + BLOCK * dx), abs(y + BLOCK * dy)) > BLOCK * BLOCKS // 2:
            continue
        path += [(x + i * dx, y + i * dy, heading) for i in range(1, BLOCK + 1)]
        x, y, _ = path[-1]
    return path[:count]


def measure(count):
    random = np.random.default_rng(1)
    path = walk(count, random)
    truth = [gtsam.Pose3(gtsam.Rot3.Yaw(h * np.pi / 2), np.array([x, y, 0.0])) for x, y, h in path]
    pairs, first_visit = [], {(0, 0): 0}
    for node in range(1, count):
        pairs.append((node - 1, node))
        if node % BLOCK == 0 and (old := first_visit.setdefault(path[node][:2], node)) != node:
            pairs.append((old, node))
    errors = random.normal(0, NOISE.sigmas(), (len(pairs), 6))
    return [
        (a, b, truth[a].between(truth[b]).retract(error))
        for (a, b), error in zip(pairs, errors, strict=True)
    ]


def run_ours(program, links):
    head = [RELINEARISE, RELINEARISE, NEGLIGIBLE, SIGMA_M, SIGMA_RAD]
    rows = [[a, b, *T.rotation().toQuaternion().coeffs(), *T.translation()] for a, b, T in links]
    data = np.concatenate([head, np.ravel(rows)]).tobytes()
    done = subprocess.run([program], input=data, capture_output=True, check=True)
    seconds, poses = np.split(np.frombuffer(done.stdout).copy(), [links[-1][1]])
    values = gtsam.Values()
    for node, x in enumerate(poses.reshape(-1, 7)):
        values.insert(node, gtsam.Pose3(gtsam.Rot3.Quaternion(x[3], *x[:3]), x[4:]))
    return seconds, values


def anchored():
    factors = gtsam.NonlinearFactorGraph()
    factors.add(gtsam.PriorFactorPose3(0, gtsam.Pose3(), NOISE))
    return factors


def run_isam2(links):
    """Times only the update and the reading of the newest pose, which is what makes it solve."""
    params = gtsam.ISAM2Params()
    params.setRelinearizeThreshold(RELINEARISE)
    params.setOptimizationParams(gtsam.ISAM2GaussNewtonParams(NEGLIGIBLE))
    params.relinearizeSkip = 1
    isam, factors, values, newest = gtsam.ISAM2(params), anchored(), gtsam.Values(), gtsam.Pose3()
    values.insert(0, newest)
    seconds = []
    for i, (a, b, T) in enumerate(links):
        factors.add(gtsam.BetweenFactorPose3(a, b, T, NOISE))
        if a == b - 1:
            values.insert(b, newest.compose(T))
        if i + 1 < len(links) and links[i + 1][1] == b:
            continue
        began = time.process_time()
        isam.update(factors, values)
        newest = isam.calculateEstimatePose3(b)
        seconds.append(time.process_time() - began)
        factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    return np.array(seconds), isam.calculateEstimate()


def distance_m(a, b):
    """The RMS distance between two solutions' positions."""
    gaps = gtsam.utilities.extractPose3(a)[:, 9:] - gtsam.utilities.extractPose3(b)[:, 9:]
    return float(np.sqrt(np.mean(np.sum(gaps**2, axis=1))))


def run(bench):
    marks = [200, 1000] if bench.quick else [1000, 5000, 20000]
    links = measure(marks[-1])
    runs = {"vinsd": run_ours(bench.program("smoothing"), links), "gtsam ISAM2": run_isam2(links)}
    whole = anchored()
    for a, b, T in links:
        whole.add(gtsam.BetweenFactorPose3(a, b, T, NOISE))
    batch = gtsam.GaussNewtonOptimizer(whole, runs["vinsd"][1]).optimize()
    header = ["Smoother", *(f"CPU s to {n} nodes" for n in marks), "Ratio", "Slowest update, ms"]
    rows = [
        [
            name,
            *(f"{seconds[: n - 1].sum():.3f}" for n in marks),
            f"{seconds.sum() / runs['vinsd'][0].sum():.1f}",
            f"{1e3 * seconds.max():.0f}",
            f"{whole.error(values) / whole.error(batch):.3f}",
            f"{distance_m(values, batch):.4f}",
        ]
        for name, (seconds, values) in runs.items()
    ]
    caption = f"{marks[-1]} nodes and {len(links) - marks[-1] + 1} loops."
    bench.table(caption, [*header, "Cost over batch", "From batch, m"], rows)
