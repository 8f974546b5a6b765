/* yardstick RECORDING SECONDS
 *
 * Prints the CPU milliseconds that a fixed OpenCV front end takes for a frame: the unit in which
 * speeds are quoted, so that they mean the same on any machine. */
extern "C" {
#include "tests/bench/preload.h"
}

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <opencv2/features2d.hpp>
#include <opencv2/video/tracking.hpp>

namespace {

constexpr size_t FRAMES = 150, CORNERS = 200;
constexpr int THRESHOLD = 15, WINDOW = 15, TOP_LEVEL = 3;

struct Job {
  cv::Mat left, right, next;
  std::vector<cv::Point2f> corners;
};

cv::Mat view(vins_image image) {
  return {image.height, image.width, CV_8UC1, const_cast<uint8_t *>(image.data)};
}

std::vector<cv::KeyPoint> detect(const cv::Mat &image) {
  std::vector<cv::KeyPoint> found;
  cv::FAST(image, found, THRESHOLD);
  return found;
}

std::vector<Job> prepare(const bench_recording *recording) {
  std::vector<Job> jobs;
  for (size_t i = 0; i + 1 < recording->frame_count; i += 2) {
    Job job{view(bench_image(recording, i, 0)),
            view(bench_image(recording, i, 1)),
            view(bench_image(recording, i + 1, 0)),
            {}};
    std::vector<cv::KeyPoint> found = detect(job.left);
    std::stable_sort(found.begin(), found.end(),
                     [](const auto &a, const auto &b) { return a.response > b.response; });
    found.resize(std::min(found.size(), CORNERS));
    cv::KeyPoint::convert(found, job.corners);
    if (!found.empty()) jobs.push_back(job);
  }
  return jobs;
}

void work(const Job &job) {
  detect(job.left);
  for (const cv::Mat &target : {job.next, job.right}) {
    cv::Mat moved, found, residuals;
    cv::calcOpticalFlowPyrLK(job.left, target, job.corners, moved, found, residuals,
                             {WINDOW, WINDOW}, TOP_LEVEL);
  }
}

/* Over whole rounds of the jobs, for at least `seconds`. */
double milliseconds_each(const std::vector<Job> &jobs, double seconds) {
  std::clock_t start = std::clock();
  double spent = 0, done = 0;
  do {
    for (const Job &job : jobs) work(job);
    done += static_cast<double>(jobs.size());
    spent = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
  } while (spent < seconds && !jobs.empty());
  return 1e3 * spent / done;
}

} // namespace

int main(int argc, char **argv) {
  if (argc != 3) {
    std::fputs("usage: yardstick RECORDING SECONDS\n", stderr);
    return 2;
  }
  cv::setNumThreads(1);
  bench_recording recording;
  vins_error error;
  bool loaded = bench_preload(&recording, argv[1], 2 * FRAMES, true, &error) == VINS_OK;
  if (loaded)
    std::printf("%.3f\n", milliseconds_each(prepare(&recording), std::strtod(argv[2], nullptr)));
  else
    std::fprintf(stderr, "yardstick: %s: %s\n", argv[1], error.message);
  bench_release(&recording);
  return !loaded;
}
