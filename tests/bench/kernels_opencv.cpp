#include "tests/bench/kernels_opencv.h"

#include <opencv2/calib3d.hpp>
#include <opencv2/features2d.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/video/tracking.hpp>

struct baseline {
  cv::Mat first, partner, map, fractions, out;
  std::vector<cv::Mat> levels, from, to;
  std::vector<cv::Point2f> points;
  cv::Ptr<cv::StereoSGBM> sgbm =
      cv::StereoSGBM::create(0, 16, 5, 100, 600, 1, 31, 8, 0, 0, cv::StereoSGBM::MODE_SGBM_3WAY);
};

namespace {

constexpr int window = 15, top = 3, fast_threshold = 15;

cv::Mat view_of(vins_image image) {
  return {image.height, image.width, CV_8U, const_cast<uint8_t *>(image.data),
          static_cast<size_t>(image.stride)};
}

} // namespace

baseline *baseline_new(vins_image first, vins_image second, vins_image partner,
                       const vins_vec2 *points, int count) {
  cv::setNumThreads(0);
  auto *b = new baseline;
  b->first = view_of(first).clone();
  b->partner = view_of(partner).clone();
  cv::buildOpticalFlowPyramid(b->first, b->from, {window, window}, top);
  cv::buildOpticalFlowPyramid(view_of(second).clone(), b->to, {window, window}, top);
  for (int i = 0; i < count; i++) b->points.emplace_back(points[i].x, points[i].y);
  return b;
}

void baseline_free(baseline *b) { delete b; }

void baseline_set_map(baseline *b, const vins_vec2 *sources, int width, int height) {
  cv::Mat floats;
  cv::Mat(height, width, CV_64FC2, const_cast<vins_vec2 *>(sources)).convertTo(floats, CV_32FC2);
  cv::convertMaps(floats, cv::noArray(), b->map, b->fractions, CV_16SC2);
}

void baseline_pyramid(baseline *b, int levels) {
  cv::buildPyramid(b->first, b->levels, levels - 1);
}

void baseline_fast(baseline *b) {
  std::vector<cv::KeyPoint> corners;
  cv::FAST(b->first, corners, fast_threshold);
}

void baseline_remap(baseline *b, vins_image image) {
  cv::remap(view_of(image), b->out, b->map, b->fractions, cv::INTER_LINEAR, cv::BORDER_REPLICATE);
}

int baseline_klt(baseline *b, int top_level) {
  std::vector<cv::Point2f> found;
  std::vector<uint8_t> status;
  cv::calcOpticalFlowPyrLK(b->from, b->to, b->points, found, status, cv::noArray(),
                           {window, window}, top_level);
  return cv::countNonZero(status);
}

void baseline_sgbm(baseline *b, int disparities) {
  b->sgbm->setNumDisparities(disparities);
  b->sgbm->compute(b->first, b->partner, b->out);
}
