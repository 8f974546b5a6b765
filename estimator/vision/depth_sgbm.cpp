#include "estimator/vision/depth_sgbm.h"

#include <opencv2/calib3d.hpp>

struct vins_sgbm {
  cv::Ptr<cv::StereoSGBM> matcher;
};

namespace {

cv::Mat view_of(vins_image image) {
  return {image.height, image.width, CV_8U, const_cast<uint8_t *>(image.data),
          static_cast<size_t>(image.stride)};
}

/* OpenCV's pool belongs to the process, and changing it is not safe from two threads at once. */
void turn_thread_pool_off() {
  [[maybe_unused]] static const bool off = (cv::setNumThreads(0), true);
}

} // namespace

vins_sgbm *vins_sgbm_new(int disparities) {
  constexpr int block = 5, area = block * block;
  constexpr int left_right_slack = 1, gradient_cap = 31, uniqueness_percent = 8;
  try {
    turn_thread_pool_off();
    return new vins_sgbm{cv::StereoSGBM::create(0, disparities, block, 4 * area, 24 * area,
                                                left_right_slack, gradient_cap, uniqueness_percent,
                                                0, 0, cv::StereoSGBM::MODE_SGBM_3WAY)};
  } catch (...) {
    return nullptr;
  }
}

void vins_sgbm_free(vins_sgbm *sgbm) { delete sgbm; }

bool vins_sgbm_match(vins_sgbm *sgbm, int16_t *disparity, vins_image left, vins_image right) {
  try {
    cv::Mat out(left.height, left.width, CV_16S, disparity);
    sgbm->matcher->compute(view_of(left), view_of(right), out);
    return out.ptr<int16_t>() == disparity;
  } catch (...) {
    return false;
  }
}
