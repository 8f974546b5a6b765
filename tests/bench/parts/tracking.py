"""Feature tracks against the truth."""


def run(bench):
    print("Tracks a frame, and the median error in pixels by a track's age, on simulated images.\n")
    print(bench.output(bench.program("score_tracks"), 25 if bench.quick else 100))
