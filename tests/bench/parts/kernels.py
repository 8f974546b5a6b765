"""Image kernels beside OpenCV."""


def run(bench):
    print("CPU time on one thread, with warm caches, on simulated 752x480 frames.\n")
    print(bench.output(bench.program("time_kernels"), 0.1 if bench.quick else 2))
