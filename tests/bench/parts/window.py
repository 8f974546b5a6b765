"""The window's solver beside Ceres."""


def run(bench):
    figures = bench.output(bench.program("window"), 20 if bench.quick else 300)
    factors, ours, ceres, left = map(float, figures.split())
    if not left < 1:
        raise RuntimeError("Ceres's step did not lower the cost, so it is no baseline")
    bench.table(
        "CPU time of one Levenberg-Marquardt step on the same windows of a simulated run. Ceres "
        "uses DENSE_SCHUR and our analytic Jacobians, and is spared building the problem, the "
        "prior, the calibration and the covariance.",
        ["Factors", "Ours, ms", "Ceres, ms", "Ceres over ours"],
        [[f"{factors:.0f}", f"{ours:.2f}", f"{ceres:.2f}", f"{ceres / ours:.1f}"]],
    )
