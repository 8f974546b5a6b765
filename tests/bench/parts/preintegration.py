"""Preintegration model against IMU rate."""

import itertools
from statistics import mean

MODELS = ("cpi1", "cpi2", "discrete")
TIMINGS = {"after": "held forward, as in the paper", "auto": "the default"}
HEADER = ("IMU", "Sample timing", *MODELS)
GAZEBO_RUNS = {100: 6, 200: 3, 400: 2}
# Metres and degrees by model: Eckenhoff, Geneva and Huang, IJRR 2019, the table of IMU frequencies.
PAPER = {
    100: ((0.096, 0.327), (0.093, 0.300), (0.107, 0.328)),
    200: ((0.051, 0.204), (0.049, 0.179), (0.058, 0.207)),
    400: ((0.033, 0.107), (0.033, 0.101), (0.035, 0.109)),
    800: ((0.030, 0.085), (0.030, 0.085), (0.031, 0.086)),
}


def means(rows):
    return [mean(column) for column in zip(*rows, strict=True)]


def ordering(errors):
    """The models from best to worst in position. Those within 2% count as level."""
    ranked = sorted(zip((error[0] for error in errors), MODELS, strict=True))
    steps = (
        f" {'<' if worse > 1.02 * better else '≈'} {model}"
        for (better, _), (worse, model) in itertools.pairwise(ranked)
    )
    return ranked[0][1] + "".join(steps)


def paper_row(rate):
    cells = (f"{m:.3f} m, {d:.3f}°" for m, d in PAPER[rate])
    return [f"{rate} Hz", "the paper's figures", *cells, ordering(PAPER[rate])]


def measure(bench, function, rates):
    cases = list(itertools.product(rates, TIMINGS, MODELS))
    return dict(zip(cases, bench.each(lambda case: function(*case), cases), strict=True))


def error_cells(errors):
    return [*(f"{error[0]:.4f} m, {error[1]:.3f}°" for error in errors), ordering(errors)]


def nees_cells(errors):
    return [f"{error[2]:.2f}, {error[3]:.2f}" for error in errors]


def rows_of(results, rate, cells):
    return [
        [f"{rate} Hz", words, *cells([results[rate, timing, model] for model in MODELS])]
        for timing, words in TIMINGS.items()
    ]


def gazebo(bench):
    runs = {100: 1} if bench.quick else GAZEBO_RUNS
    folders = {
        rate: [bench.shared(f"gazebo{rate}-{i}") for i in range(runs[rate])] for rate in runs
    }
    if not folders[100][0]:
        print("The paper's own runs are skipped: ../shared is not here.\n")
        return

    def errors(rate, timing, model):
        options = ("--init", "truth", "--estimates", "vio", "--imu-model", model)
        if timing == "after":  # the paper's simulation calibrates nothing online
            parts = ("time_offset", "extrinsics", "intrinsics")
            options += tuple(f"--set=calibrate.{part}=false" for part in parts)
        scores = [
            bench.run(folder, *options, "--set", f"rig.imu.timing={timing}")[1]["vio"]["ate"][
                "none"
            ]
            for folder in folders[rate]
        ]
        return means((score["rmse_m"], score["rmse_deg"]) for score in scores)

    results = measure(bench, errors, runs)
    rows = [row for rate in runs for row in (paper_row(rate), *rows_of(results, rate, error_cells))]
    counts = ", ".join(f"{count} at {rate} Hz" for rate, count in runs.items())
    caption = f"Mean unaligned RMSE on the paper's own Gazebo runs ({counts})."
    bench.table(caption, [*HEADER, "Order in position"], rows)


def simulated(bench):
    seeds, seconds, rates = (2, 3, (100, 400)) if bench.quick else (50, 15, tuple(PAPER))
    program = bench.program("monte_carlo")

    def errors(rate, timing, model):
        lines = bench.output(program, 1, seeds, seconds, rate, model, timing).splitlines()
        return means(map(float, line.split()) for line in lines)

    results = measure(bench, errors, rates)
    caption = f"Mean unaligned RMSE over {seeds} seeds of the simulator's flight, {seconds} s each."
    rows = [row for rate in rates for row in rows_of(results, rate, error_cells)]
    bench.table(caption, [*HEADER, "Order in position"], rows)
    rows = [row for rate in rates for row in rows_of(results, rate, nees_cells)]
    bench.table("Mean NEES of position and of orientation in those runs.", HEADER, rows)


def run(bench):
    gazebo(bench)
    simulated(bench)
